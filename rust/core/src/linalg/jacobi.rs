//! Eigenvalues and eigenvectors of a symmetric 3 × 3 matrix in each lane, by Jacobi's rotations.

use crate::simd::{Isa, Vector};

/// The method converges quadratically, and has diagonalised any 3 × 3 matrix by then.
const SWEEPS: usize = 6;

pub type Matrix3<S> = [[Vector<S>; 3]; 3];

/// The eigenvalues, unsorted, and their unit vectors as rows. The matrix must be of about unit size.
#[inline(always)]
pub fn symmetric_eigen3<S: Isa>(isa: S, mut matrix: Matrix3<S>) -> ([Vector<S>; 3], Matrix3<S>) {
    let (zero, one) = (isa.zero(), isa.splat(1.0));
    let mut vectors = [[one, zero, zero], [zero, one, zero], [zero, zero, one]];
    for _ in 0..SWEEPS {
        for (p, q, r) in [(0, 1, 2), (0, 2, 1), (1, 2, 0)] {
            let (gap, entry) = ((matrix[q][q] - matrix[p][p]) * 0.5, matrix[p][q]);
            // Dropping what is far below rounding keeps subnormal numbers out.
            let entry = entry.abs().lt(isa.splat(1e-30)).select(zero, entry);
            let root = (gap * gap + entry * entry).sqrt() + 1e-100;
            let tangent = entry / (gap + gap.lt(zero).select(-root, root));
            let cosine = one / (tangent * tangent + one).sqrt();
            let sine = tangent * cosine;
            matrix[p][p] -= tangent * entry;
            matrix[q][q] += tangent * entry;
            (matrix[p][q], matrix[q][p]) = (zero, zero);
            let (a, b) = (matrix[r][p], matrix[r][q]);
            (matrix[r][p], matrix[r][q]) = (cosine * a - sine * b, sine * a + cosine * b);
            (matrix[p][r], matrix[q][r]) = (matrix[r][p], matrix[r][q]);
            for axis in 0..3 {
                let (a, b) = (vectors[p][axis], vectors[q][axis]);
                (vectors[p][axis], vectors[q][axis]) =
                    (cosine * a - sine * b, sine * a + cosine * b);
            }
        }
    }
    ([matrix[0][0], matrix[1][1], matrix[2][2]], vectors)
}
