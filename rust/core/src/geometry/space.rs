//! Embeddings of the user's coordinates, in which distances are compared.

use super::Points;
use crate::runtime::Job;
use crate::{Result, ensure};
use std::f64::consts::PI;

/// The Earth's mean radius in metres.
pub const EARTH_RADIUS: f64 = 6_371_008.8;

/// Maps the user's coordinates to those in which straight-line distances are compared.
#[derive(Clone, Debug)]
pub enum Space {
    Plain {
        dims: usize,
    },
    /// `matrix · (x − origin)`, with the matrix in rows.
    Linear {
        origin: Vec<f64>,
        matrix: Vec<f64>,
    },
    /// Longitude and latitude in degrees, to metres from the Earth's centre.
    Sphere,
}

impl Space {
    pub fn linear(origin: Vec<f64>, matrix: Vec<f64>) -> Result<Self> {
        ensure!(matrix.len() == origin.len().pow(2), "the scale must be a square matrix");
        Ok(Self::Linear { origin, matrix })
    }

    /// Coordinates in one of the user's points.
    pub fn dims(&self) -> usize {
        match self {
            Self::Plain { dims } => *dims,
            Self::Linear { origin, .. } => origin.len(),
            Self::Sphere => 2,
        }
    }

    pub fn embedded_dims(&self) -> usize {
        if let Self::Sphere = self { 3 } else { self.dims() }
    }

    #[inline]
    pub fn embed(&self, point: &[f64], out: &mut [f64]) {
        match self {
            Self::Plain { .. } => out.copy_from_slice(point),
            Self::Linear { origin, matrix } => {
                for (out, row) in out.iter_mut().zip(matrix.chunks_exact(origin.len())) {
                    *out = row.iter().zip(point).zip(origin).map(|((m, x), o)| m * (x - o)).sum();
                }
            }
            Self::Sphere => {
                let [(sin_lon, cos_lon), (sin_lat, cos_lat)] = angles(point);
                let direction = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat];
                out.copy_from_slice(&direction.map(|x| x * EARTH_RADIUS));
            }
        }
    }

    pub fn embed_all(&self, job: &Job, points: Points, out: &mut [f64]) -> Result<()> {
        let (from, to) = (self.dims(), self.embedded_dims());
        ensure!(points.dims() == from && out.len() == points.len() * to, "mismatched points");
        let chunks = points.coordinates().chunks(from << 14).zip(out.chunks_mut(to << 14));
        job.for_each(chunks, |(points, out)| {
            points.chunks(from).zip(out.chunks_mut(to)).for_each(|(x, out)| self.embed(x, out));
            Ok(())
        })
    }

    /// The largest squared straight-line distance that lies within `distance`.
    pub fn square(&self, distance: f64) -> f64 {
        square_limit(match self {
            Self::Sphere if distance >= PI * EARTH_RADIUS => f64::INFINITY,
            Self::Sphere => 2.0 * EARTH_RADIUS * (distance / (2.0 * EARTH_RADIUS)).sin(),
            _ => distance,
        })
    }

    /// The distance that belongs to a squared straight-line distance.
    #[inline]
    pub fn distance(&self, square: f64) -> f64 {
        match self {
            Self::Sphere => {
                2.0 * EARTH_RADIUS * (square.sqrt() / (2.0 * EARTH_RADIUS)).min(1.0).asin()
            }
            _ => square.sqrt(),
        }
    }
}

/// The largest number whose square root is at most `radius`, so that a distance, once rounded
/// and given back as a radius, still finds its site.
#[inline]
pub fn square_limit(radius: f64) -> f64 {
    const EVERYTHING: f64 = 1e300;
    let mut square = radius * radius;
    if square >= EVERYTHING {
        return EVERYTHING;
    }
    while square.next_up().sqrt() <= radius {
        square = square.next_up();
    }
    square
}

/// The unit vectors east and north at a longitude and latitude.
pub fn tangent_frame(point: &[f64]) -> [[f64; 3]; 2] {
    let [(sin_lon, cos_lon), (sin_lat, cos_lat)] = angles(point);
    [[-sin_lon, cos_lon, 0.0], [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]]
}

/// Sine and cosine of both angles, such that one place gets one result however it is written.
fn angles(point: &[f64]) -> [(f64, f64); 2] {
    let longitude = point[0] - 360.0 * (point[0] / 360.0 + 0.5).floor();
    let cos_latitude = (90.0 - point[1].abs()).to_radians().sin();
    [longitude.to_radians().sin_cos(), (point[1].to_radians().sin(), cos_latitude)]
}
