//! The inverse of one small positive definite matrix, by Gauss and Jordan's elimination in place.

/// A pivot below this has cost all digits of a matrix of about unit size.
const MIN_PIVOT: f64 = 1e-30;

/// Returns false, and leaves rubbish, if the matrix is not positive definite.
pub fn invert_positive(matrix: &mut [f64], size: usize) -> bool {
    for step in 0..size {
        let pivot = std::mem::replace(&mut matrix[step * size + step], 1.0);
        if pivot.is_nan() || pivot < MIN_PIVOT {
            return false;
        }
        matrix[step * size..][..size].iter_mut().for_each(|entry| *entry /= pivot);
        for row in (0..size).filter(|&row| row != step) {
            let factor = std::mem::take(&mut matrix[row * size + step]);
            for column in 0..size {
                matrix[row * size + column] -= factor * matrix[step * size + column];
            }
        }
    }
    true
}
