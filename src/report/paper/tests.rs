use super::*;
use crate::store::sealed;
use crate::study::Silent;

fn assert_explained(claims: &[Claim]) {
    assert!(claims.iter().any(|claim| !claim.agrees));
    for Claim { subject, agrees, cause, .. } in claims {
        assert_eq!(cause.is_none(), *agrees, "{subject}");
        assert!(![Some(causes::UNKNOWN), Some(causes::SMALL_GRID)].contains(&cause.as_deref()), "{subject}");
    }
}

#[test]
fn every_difference_in_the_methods_has_a_cause() {
    let sections = method_sections().unwrap();
    assert_explained(&Vec::from_iter(sections.into_iter().flat_map(|section| section.claims)));
}

/// The studies take too long for a test, so this reads their stored results instead.
#[test]
fn every_difference_on_the_papers_grids_has_a_cause() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("bench-results/convergence");
    for setup in &EXPERIMENTS {
        let results: Results = sealed::read(&folder.join(format!("{}.json", setup.problem))).unwrap();
        assert_explained(&(setup.claims)(&results));
    }
}

#[test]
fn the_grids_that_the_causes_name_give_the_printed_spatial_errors() {
    for setup in &EXPERIMENTS {
        let Some(printed) = &setup.printed_error else { continue };
        let fewest_steps = Problem::load(setup.problem).unwrap().study.steps[0];
        let error = setup.spatial_error(printed.matching_grids, fewest_steps, &Silent).unwrap().error;
        assert!(Claim::within("", printed.value, error, 10.0).agrees, "{}: {error:e}", setup.problem);
    }
}
