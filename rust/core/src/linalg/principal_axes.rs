//! The principal axes of one small covariance matrix of any size, by Jacobi's rotations.

/// The eigenvectors in rows and the roots of the eigenvalues, largest first.
pub fn diagonalise(matrix: &mut [f64], axes: &mut Vec<f64>, spreads: &mut Vec<f64>, dims: usize) {
    axes.clear();
    axes.extend((0..dims * dims).map(|entry| f64::from(entry % (dims + 1) == 0)));
    let negligible = 1e-16 * (0..dims).map(|i| matrix[i * dims + i]).sum::<f64>();
    for _ in 0..30 {
        let mut diagonal = true;
        for (p, q) in (0..dims).flat_map(|q| (0..q).map(move |p| (p, q))) {
            if matrix[p * dims + q].abs() <= negligible {
                continue;
            }
            diagonal = false;
            let cotangent =
                (matrix[q * dims + q] - matrix[p * dims + p]) / (2.0 * matrix[p * dims + q]);
            let tangent =
                cotangent.signum() / (cotangent.abs() + (cotangent * cotangent + 1.0).sqrt());
            let cosine = 1.0 / (tangent * tangent + 1.0).sqrt();
            let rotate = |numbers: &mut [f64], a: usize, b: usize| {
                let (x, y) = (numbers[a], numbers[b]);
                (numbers[a], numbers[b]) = (cosine * (x - tangent * y), cosine * (y + tangent * x));
            };
            (0..dims).for_each(|i| rotate(matrix, i * dims + p, i * dims + q));
            (0..dims).for_each(|i| rotate(matrix, p * dims + i, q * dims + i));
            (0..dims).for_each(|i| rotate(axes, p * dims + i, q * dims + i));
        }
        if diagonal {
            break;
        }
    }
    spreads.clear();
    spreads.extend((0..dims).map(|i| matrix[i * dims + i].max(0.0).sqrt()));
    for place in 0..dims {
        let widest =
            (place..dims).fold(place, |best, i| if spreads[i] > spreads[best] { i } else { best });
        spreads.swap(place, widest);
        (0..dims).for_each(|i| axes.swap(place * dims + i, widest * dims + i));
    }
}
