//! Chooses the sites of each adaptive patch.
//!
//! A patch must hold every site in its box. To those it adds the sites nearest to its centre,
//! thinned where they crowd, and then a few in each direction that is still bare. Without these,
//! a patch on a survey track or in a gap would see one line of sites and nothing across it.

use super::Cells;
use super::patches::compass;
use crate::geometry::{MAX_DIMS, Points, square_distance};
use crate::runtime::{Job, ranges};
use crate::search::{Index, Kind, SearchCursor, Sizing};
use crate::simd::{Isa, MAX_LANES, known};
use crate::{Error, Result, by_dims, dispatch, ensure};

/// How often the search in a bare direction doubles its reach.
const DOUBLINGS: usize = 4;

struct Chooser<'a> {
    sites: Points<'a>,
    directions: &'a [f64],
    cursor: SearchCursor<'a>,
    found: Vec<(f64, u32)>,
    members: Vec<u32>,
    /// The members' coordinates: for each group of them, an array for each axis. A group is made
    /// up with repeats.
    places: Vec<[f64; MAX_LANES]>,
    /// A member stands in for the sites within this share of their distance from the centre.
    thinning: f64,
}

impl Cells {
    /// Each patch's sites in compressed rows, given the same number of `nearest` sites for each.
    pub fn members(
        &self,
        job: &Job,
        sites: Points,
        nearest: &[i32],
    ) -> Result<(Vec<i64>, Vec<i32>)> {
        let (count, dims) = (self.inside.len(), sites.dims());
        let k = nearest.len() / count;
        let exists = |site: usize| site < sites.len();
        ensure!(
            self.boxes.len() == 2 * dims * count
                && nearest.len() == k * count
                && nearest.iter().all(|&site| exists(site as usize))
                && self.inside.iter().flatten().all(|&site| exists(site as usize)),
            "the sites and their neighbours do not belong to these cells"
        );
        let index =
            Index::build(job, sites, Kind::KdTree { leaf_size: None }, Sizing::Neighbors(1))?;
        // In more dimensions, every direction is bare.
        let directions = if dims <= 3 { compass(dims) } else { Vec::new() };
        // At the rim of evenly spread neighbours, this is about half their spacing.
        let thinning = (0.9 / (k as f64).powf(1.0 / dims as f64)).min(0.16);
        let parts = job.map(ranges(count, 256), |cells| {
            let mut chooser = Chooser {
                sites,
                directions: &directions,
                cursor: SearchCursor::new(&index, None),
                found: Vec::new(),
                members: Vec::new(),
                places: Vec::new(),
                thinning,
            };
            let (mut sizes, mut members) = (Vec::new(), Vec::new());
            for cell in cells {
                job.check()?;
                let shape = &self.boxes[2 * dims * cell..][..2 * dims];
                let nearest = &nearest[k * cell..][..k];
                by_dims!(dims, chooser.choose(shape, &self.inside[cell], nearest));
                sizes.push(chooser.members.len() as i64);
                members.extend(chooser.members.iter().map(|&site| site as i32));
            }
            Ok((sizes, members))
        })?;
        let total = parts.iter().map(|part| part.1.len()).sum::<usize>();
        let (mut indptr, mut members) = (vec![0], Vec::new());
        members.try_reserve_exact(total).map_err(|_| Error::Memory(4 * total))?;
        for (sizes, part) in parts {
            sizes.iter().for_each(|size| indptr.push(indptr[indptr.len() - 1] + size));
            members.extend(part);
        }
        Ok((indptr, members))
    }
}

impl Chooser<'_> {
    fn choose<const D: usize>(&mut self, shape: &[f64], inside: &[u32], nearest: &[i32]) {
        let dims = known::<D>(self.sites.dims());
        let (centre, halves) = shape.split_at(dims);
        self.members.clear();
        self.places.clear();
        inside.iter().for_each(|&site| self.add::<D>(site));
        if inside.len() == self.sites.len() {
            return;
        }
        for &site in nearest {
            self.offer::<D>(site as u32, centre);
        }
        let last = nearest.last().map_or(centre, |&site| self.sites.row(site as usize));
        let diagonal = halves.iter().map(|half| half * half).sum::<f64>().sqrt();
        let start = diagonal.max(0.8 * square_distance(last, centre).sqrt());
        let target = &mut [0.0; MAX_DIMS][..dims];
        for direction in self.directions.chunks_exact(dims) {
            let length = direction.iter().map(|x| x * x).sum::<f64>().sqrt();
            for step in 0..DOUBLINGS {
                let reach = start * f64::from(1 << step);
                for axis in 0..dims {
                    target[axis] = centre[axis] + reach * direction[axis] / length;
                }
                if step == 0 && self.has_member_within::<D>(target, 0.25 * reach * reach) {
                    break;
                }
                self.cursor.nearest_sorted(0, target, 1, &mut self.found);
                if self.found.first().copied().is_some_and(|hit| self.offer::<D>(hit.1, centre)) {
                    break;
                }
            }
        }
    }

    /// Takes a site, unless it is a member or one stands in for it.
    fn offer<const D: usize>(&mut self, site: u32, centre: &[f64]) -> bool {
        let place = self.sites.row(site as usize);
        let square = self.thinning * self.thinning * square_distance(place, centre);
        let is_new = !self.has_member_within::<D>(place, square);
        if is_new {
            self.add::<D>(site);
        }
        is_new
    }

    #[inline]
    fn add<const D: usize>(&mut self, site: u32) {
        let (dims, lane) = (known::<D>(self.sites.dims()), self.members.len() % MAX_LANES);
        let place = &self.sites.coordinates()[site as usize * dims..][..dims];
        self.members.push(site);
        if lane == 0 {
            self.places.extend(place.iter().map(|&x| [x; MAX_LANES]));
        } else {
            self.places
                .iter_mut()
                .rev()
                .zip(place.iter().rev())
                .for_each(|(own, &x)| own[lane] = x);
        }
    }

    #[inline]
    fn has_member_within<const D: usize>(&self, place: &[f64], square: f64) -> bool {
        dispatch!(|isa| {
            let dims = known::<D>(place.len());
            let (place, mut near) = (&place[..dims], 0);
            for group in self.places.chunks_exact(dims) {
                for vector in 0..MAX_LANES / isa.lanes() {
                    let mut own = isa.zero();
                    for axis in 0..dims {
                        let offset = isa.load(&group[axis], vector) - place[axis];
                        own += offset * offset;
                    }
                    near |= own.le(isa.splat(square)).bits();
                }
            }
            near != 0
        })
    }
}
