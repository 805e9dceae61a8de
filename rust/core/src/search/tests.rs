use super::{
    Index, Kind, PaddedBox, SearchCursor, SharedSites, Sizing, grid::goctree, leaf_cache::LeafCache,
};
use crate::geometry::{Points, square_distance, square_limit};
use crate::runtime::{Job, Pool, sort_by_key};
use crate::simd::Level;
use crate::testing::uniform;

fn index(coordinates: &[f64], dims: usize, kind: Kind, radius: f64) -> Index {
    let points = Points::new(coordinates, dims).unwrap();
    Index::build(&Job::serial(), points, kind, Sizing::Radius(radius)).unwrap()
}

/// The rows of the sites in the runs that cover a ball.
fn candidates(index: &Index, center: &[f64], radius: f64) -> Vec<usize> {
    let mut runs = Vec::new();
    index.searcher().cover(center, radius * radius, &mut LeafCache::default(), &mut runs);
    let positions = runs.iter().flat_map(|run| run.start..run.end);
    positions.map(|position| index.sites().rows()[position as usize] as usize).collect()
}

/// Random sites that span the unit cube exactly.
fn unit_cube(len: usize, dims: usize) -> Vec<f64> {
    [vec![0.0; dims], vec![1.0; dims], uniform(1, len * dims)].concat()
}

#[test]
fn every_searcher_and_instruction_set_equals_brute_force() {
    let kinds = [
        Kind::GOctree { depth: None },
        Kind::KdTree { leaf_size: Some(9) },
        Kind::Octree { leaf_size: Some(9) },
        Kind::Blocks,
        Kind::Brute,
    ];
    Level::test_each(|| {
        for (dims, kind) in [1, 2, 3, 5].into_iter().flat_map(|dims| kinds.map(|kind| (dims, kind)))
        {
            let sites = uniform(1, 600 * dims);
            let index = index(&sites, dims, kind, 0.1);
            let (mut cursor, mut found) = (SearchCursor::new(&index, None), Vec::new());
            for (k, center) in (1..).zip(uniform(2, 70 * dims).chunks(dims)) {
                let squares = sites.chunks(dims).map(|site| square_distance(site, center));
                let mut all: Vec<(f64, u32)> = squares.zip(0..).collect();
                all.sort_by(|a, b| a.0.total_cmp(&b.0));
                cursor.nearest_sorted(0, center, k, &mut found);
                assert_eq!(found, all[..k], "{kind:?} in {dims} dimensions");
                assert_eq!(cursor.count(0, center, square_limit(all[k - 1].0.sqrt())), k);
            }
        }
    });
}

#[test]
fn depth_follows_definition_3_1() {
    let bounds = index(&unit_cube(1, 2), 2, Kind::Brute, 0.0).bounds().clone();
    let depths =
        [2.0, 0.5, 0.49, 0.125, 0.01].map(|radius| goctree::paper_depth(&bounds, 0, radius));
    assert_eq!(depths, [0, 0, 1, 2, 6]);
}

#[test]
fn the_cover_lies_within_that_of_algorithm_2() {
    let sites = unit_cube(20_000, 3);
    let index = index(&sites, 3, Kind::GOctree { depth: None }, 0.1);
    for (center, radius) in
        uniform(2, 3 * 60).chunks(3).zip([0.01, 0.1, 0.2, 0.45].into_iter().cycle())
    {
        // The deepest level, of the three that Definition 3.1 gives, whose edge holds the radius.
        let edge = [0.125, 0.25, 0.5].into_iter().find(|&edge| radius <= edge).unwrap();
        for row in candidates(&index, center, radius) {
            let node = |x: f64| (x.min(0.999_999) / edge).floor();
            let pairs = || sites[3 * row..][..3].iter().zip(center);
            assert!(pairs().all(|(&x, &c)| (node(x) - node(c)).abs() <= 1.0));
            let gaps = pairs().map(|(&x, &c)| c - c.clamp(node(x) * edge, (node(x) + 1.0) * edge));
            assert!(gaps.map(|gap| gap * gap).sum::<f64>().sqrt() <= radius + 1e-9);
        }
    }
}

#[test]
fn a_block_search_stays_in_the_neighbourhood_of_the_containing_block() {
    let sites = unit_cube(5000, 2);
    let index = index(&sites, 2, Kind::Blocks, 0.11);
    for center in uniform(2, 200).chunks(2) {
        let strip = |x: f64| (x * 9.0).floor().min(8.0);
        assert_eq!(
            index.ordering().locate(center) as f64,
            9.0 * strip(center[0]) + strip(center[1])
        );
        for row in candidates(&index, center, 0.11) {
            assert!(
                (0..2)
                    .all(|axis| (strip(sites[2 * row + axis]) - strip(center[axis])).abs() <= 1.0)
            );
        }
    }
}

#[test]
fn the_octree_has_no_single_child_chains_and_takes_whole_nodes() {
    // Two tight clumps in opposite corners: the root has two children, however deep they lie.
    let clumps: Vec<f64> =
        uniform(1, 48).iter().zip(0..).map(|(x, i)| x * 1e-6 + f64::from(i / 24)).collect();
    let index = index(&clumps, 3, Kind::Octree { leaf_size: Some(8) }, 0.0);
    assert_eq!(index.ordering().places(), 3);
    let mut runs = Vec::new();
    index.searcher().cover(&[0.5; 3], 4.0, &mut LeafCache::default(), &mut runs);
    assert!(matches!(runs[..], [run] if run.inside && run.end == 16));
}

#[test]
fn the_parallel_sort_is_stable() {
    let keys: Vec<u32> = uniform(1, 200_000).iter().map(|x| (x * x * 70_001.0) as u32).collect();
    let sort = |job: &Job| {
        sort_by_key(job, keys.len(), 70_001, &|items, out| out.copy_from_slice(&keys[items]))
    };
    let sorted = Pool::get(3).unwrap().run(sort, |_| ()).unwrap();
    let mut expected: Vec<u32> = (0..200_000).collect();
    expected.sort_by_key(|&item| keys[item as usize]);
    assert_eq!(*sorted.order, expected);
    assert_eq!(sorted.starts[500] as usize, keys.iter().filter(|&&key| key < 500).count());
}

#[test]
fn adding_sites_to_an_octree_gives_the_tree_that_is_built_in_bulk() {
    for dims in [1, 2, 3, 5] {
        // Crowded towards a corner, so that the added sites meet collapsed chains and empty octants.
        let all: Vec<f64> = unit_cube(3000, dims).iter().map(|x| x.powi(6)).collect();
        let (kind, (old, added)) = (Kind::Octree { leaf_size: Some(4) }, all.split_at(2500 * dims));
        let added = Points::new(added, dims).unwrap();
        let grown = index(old, dims, kind, 0.0).with_points(&Job::serial(), added, Some(4));
        let leaves = |index: &Index| -> Vec<_> {
            let at = |&row: &u32| index.ordering().locate(&all[row as usize * dims..][..dims]);
            index.sites().rows().iter().map(at).collect()
        };
        assert_eq!(leaves(&grown.unwrap().unwrap()), leaves(&index(&all, dims, kind, 0.0)));
    }
}

#[test]
fn a_periodic_region_shares_the_images_that_lie_in_it() {
    let (sites, extra) = (uniform(1, 4000), vec![0.0; 2100]);
    let points = Points::new(&sites, 2).unwrap();
    let (job, sizing) = (Job::serial(), Sizing::Radius(0.1));
    let index = Index::build_periodic(&job, points, Kind::Auto, sizing, &[1.0, 1.0]).unwrap();
    let (mut cursor, mut shared) = (SearchCursor::new(&index, None), SharedSites::new(2));
    for center in uniform(2, 200).chunks(2).map(|x| [4.0 * x[0] - 2.0, x[1], 0.0]) {
        let region = PaddedBox { middle: center, halves: [0.0; 3], reach: 0.2 };
        assert!(crate::dispatch!(|isa| cursor.share::<_, 2>(isa, &region, &extra, &mut shared)));
        assert_eq!(shared.positions().len(), cursor.count(0, &center[..2], 0.04));
        let mut places = shared.column(0).iter().zip(shared.column(1));
        assert!(places.all(|(x, y)| (x - center[0]).hypot(y - center[1]) <= 0.2));
    }
}
