use super::cases::CASES;

/// So the polygons of neighbouring cubes meet, and leave no hole.
#[test]
fn the_polygons_of_a_cube_use_each_cut_edge_once() {
    for (signs, polygons) in CASES.iter().enumerate() {
        let mut used: Vec<_> = polygons.iter().flat_map(|polygon| polygon.edges.clone()).collect();
        used.sort_unstable();
        let edges = (0..8).flat_map(|low| (0..3).map(move |axis| (low, axis)));
        let cut = edges.filter(|(low, axis)| (signs >> low ^ signs >> (low | 1 << axis)) & 1 == 1);
        assert_eq!(used, cut.collect::<Vec<_>>());
    }
}
