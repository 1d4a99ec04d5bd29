//! Equations with derivative operators, on manufactured solutions in one to three dimensions.

use super::*;
use crate::formula::{self, Graph, Names};
use crate::space::grid::Geometry;
use crate::testing::final_state;

const AXES: [&str; 3] = ["x", "y", "z"];

/// One species: `u_t = terms - div(flux) + source`, with the source that makes `exact` a solution.
#[derive(Clone, Copy, Default)]
pub struct Case<'a> {
    pub dimensions: usize,
    pub exact: &'a str,
    pub terms: &'a str,
    /// The carried flux, the same in each direction.
    pub flux: &'a str,
    /// `f` of the conservative terms `dx(f)`, with `#` for the direction: what walls prescribe.
    pub total_flux: &'a str,
    /// For the low and the high side of every direction.
    pub boundaries: [&'a str; 2],
    pub scheme: &'a str,
    pub is_implicit: bool,
    pub geometry: Geometry,
    /// The same for each direction; empty for none.
    pub stretch: &'a str,
    /// Where each direction starts. Its length is 1.
    pub start: f64,
}

impl Case<'_> {
    /// A formula with the exact solution in place of `u`, and its derivatives worked out.
    fn exactly(&self, text: &str, by_time: bool) -> String {
        let variables = ["t", "x", "y", "z"].map(String::from).into_iter().zip(0..).collect();
        let mut scope = Names {
            variables,
            dimensions: self.dimensions,
            radial_power: self.geometry.radial_power(0),
            ..Names::default()
        };
        let mut graph = Graph::default();
        scope.definitions.push(("u".into(), graph.parse(self.exact, &scope).unwrap()));
        let expr = graph.parse(text, &scope).unwrap();
        let expr = graph.with_exact_derivatives(expr).unwrap();
        let expr = if by_time { graph.derivative(expr, formula::T) } else { expr };
        format!("({})", graph.print(expr, &scope))
    }

    fn boundary(&self, axis: &str, side: usize) -> String {
        let outward =
            |text: &str| self.exactly(&format!("{}({})", ["-", ""][side], text.replace('#', axis)), false);
        let radiated = format!("+ {}^4/8 - u^4/8", self.exactly("u", false));
        match self.boundaries[side] {
            "value" => format!("{{ value = '{}' }}", self.exact),
            "gradient" => format!("{{ gradient = '{}' }}", outward("d#(u)")),
            "robin" => format!("{{ gradient = '{} + 2*({} - u)' }}", outward("d#(u)"), self.exact),
            "flux" => format!("{{ flux = '{}' }}", outward(self.total_flux)),
            "clamped" => format!("{{ value = '{}', gradient = '{}' }}", self.exact, outward("d#(u)")),
            "supported" => {
                format!("{{ value = '{}', laplacian = '{}' }}", self.exact, self.exactly("lap(u)", false))
            }
            "wetting" => format!(
                "{{ flux = '{}', gradient = '{} + {}^2 - u^2' }}",
                outward(self.total_flux),
                outward("d#(u)"),
                self.exactly("u", false)
            ),
            "radiation" => format!("{{ flux = '{} {radiated}' }}", outward(self.total_flux)),
            word => format!("'{word}'"),
        }
    }

    pub fn problem(&self, cells: usize) -> Problem {
        let axes = &AXES[..self.dimensions];
        let (terms, flux) = (self.terms, if self.flux.is_empty() { "0" } else { self.flux });
        let carried: String =
            axes.iter().map(|axis| format!(" - d{axis}({flux})").replace("- dx", "- divx")).collect();
        let source =
            format!("{} - {}", self.exactly("u", true), self.exactly(&format!("{terms}{carried}"), false));
        let sides = formula::SIDES.iter().zip(axes).flat_map(|(names, axis)| {
            [0, 1].map(|side| format!("{} = {}", names[side], self.boundary(axis, side)))
        });
        let (start, end, stretch) =
            (self.start, self.start + 1.0, if self.stretch.is_empty() { "s" } else { self.stretch });
        from_text(&format!(
            "name = 'made'\nt_end = 0.25\ndomain = {{ {}geometry = '{}', cells = {:?} }}\nscheme = {{ {} }}\n[species.u]\nexact = '{}'\n\
             {} = '{terms}'\nflux = {:?}\nreaction = '{source}'\nboundary = {{ {} }}",
            String::from_iter(
                axes.iter().map(|axis| format!("{axis} = [{start}, {end}], stretch.{axis} = '{stretch}', "))
            ),
            self.geometry.name(),
            &[cells, cells * 5 / 4, cells * 3 / 4][..self.dimensions],
            self.scheme,
            self.exact,
            if self.is_implicit { "implicit" } else { "explicit" },
            vec![flux; self.dimensions],
            Vec::from_iter(sides).join(", ")
        ))
    }

    fn error(&self, cells: usize) -> f64 {
        let problem = self.problem(cells);
        let steps = if self.is_implicit { 200 } else { (cells * cells / 5).max(cells).max(40) };
        let state = final_state(&problem, "ark5", steps);
        problem.norms(&state, &problem.model.exact(problem.t_end).unwrap()).l2
    }

    /// At least this order, to within 0.35.
    pub fn assert_order(&self, expected: usize) {
        let cells = [[32, 64], [16, 32], [12, 20]][self.dimensions - 1];
        let [coarse, fine] = cells.map(|cells| self.error(cells));
        let order = (coarse / fine).ln() / (cells[1] as f64 / cells[0] as f64).ln();
        let Self { dimensions, terms, flux, boundaries, scheme, geometry, stretch, .. } = self;
        let case = format!("{dimensions}D {terms} {flux} {boundaries:?} {scheme} {geometry:?} {stretch}");
        assert!(order > expected as f64 - 0.35, "{case}: {order:.2} ({fine:.1e})");
    }
}

const SPACES: [(&str, usize); 2] = [("space = 'central2'", 2), ("space = 'central4'", 4)];
pub const WAVES: [&str; 3] = [
    "2 + 0.5*sin(2*pi*x - t)",
    "2 + 0.3*sin(2*pi*x - t)*cos(2*pi*y + 1)",
    "2 + 0.1*(sin(2*pi*x - t) + cos(2*pi*y + 1) + sin(2*pi*z + t))",
];
pub const RAMPS: [&str; 3] =
    ["1 + sin(2*x + t + 0.3)", "1 + sin(2*x - y + t + 1.3)/2", "1 + sin(x - y + 1.5*z + t + 1.3)/2"];

/// The sum of a formula over the directions, which `#` stands for.
pub fn summed(template: &str, dimensions: usize) -> String {
    Vec::from_iter(AXES[..dimensions].iter().map(|axis| template.replace('#', axis))).join(" + ")
}

#[test]
fn conservative_terms_show_their_order_with_every_boundary() {
    let fluxes = ["0.1*d#(u)", "0.05*(1 + #*u/2)*d#(u) - 0.1*u^2", "0.03*d#(u^2)"];
    let pairs = [["periodic"; 2], ["value", "gradient"], ["flux", "value"], ["robin", "radiation"]];
    for (dimensions, (scheme, order)) in
        (1..=3).flat_map(|dimensions| SPACES.map(|space| (dimensions, space)))
    {
        for (total_flux, boundaries) in fluxes.iter().flat_map(|flux| pairs.map(|pair| (flux, pair))) {
            let is_periodic = boundaries[0] == "periodic";
            let total_flux = &if is_periodic {
                total_flux.replace("#*u", "sin(2*pi*#)*u/2")
            } else {
                total_flux.to_string()
            };
            let terms = &summed(&format!("d#({total_flux})"), dimensions);
            let exact = if is_periodic { WAVES } else { RAMPS }[dimensions - 1];
            let is_implicit = dimensions == 1;
            Case {
                dimensions,
                exact,
                terms,
                flux: "",
                total_flux,
                boundaries,
                scheme,
                is_implicit,
                ..Case::default()
            }
            .assert_order(order);
        }
    }
}

#[test]
fn other_first_and_second_derivatives_show_their_order() {
    let closed = [
        "2 + cos(pi*x)*exp(-t)/2",
        "2 + cos(pi*x)*cos(pi*y)*exp(-t)/2",
        "2 + cos(pi*x)*cos(pi*y)*cos(pi*z)*t",
    ];
    for (dimensions, (scheme, order)) in
        (1..=3).flat_map(|dimensions| SPACES.map(|space| (dimensions, space)))
    {
        let case = Case { dimensions, scheme, ..Case::default() };
        let mixed = if dimensions > 1 { " + 0.03*dx(dy(u))" } else { "" };
        let terms = &(summed("0.05*u*d##(u) - 0.2*u*d#(u) + 0.1*d#(u)^2", dimensions) + mixed);
        for (exact, boundaries) in
            [(WAVES, ["periodic"; 2]), (RAMPS, ["value", "gradient"]), (closed, ["no-flux", "outflow"])]
        {
            let terms = if boundaries[0] == "no-flux" { &terms.replace(mixed, "") } else { terms };
            Case { exact: exact[dimensions - 1], terms, boundaries, ..case }.assert_order(order);
        }
        let walls = Case { exact: closed[dimensions - 1], boundaries: ["no-flux"; 2], ..case };
        Case { terms: &summed("d#(0.05*u*d#(u))", dimensions), ..walls }.assert_order(order);
        let drift = Case { exact: RAMPS[dimensions - 1], boundaries: ["value", "outflow"], ..case };
        Case { terms: &summed("-d#(u)", dimensions), ..drift }.assert_order(order);
    }
}

#[test]
fn high_derivatives_show_their_order() {
    for (dimensions, (scheme, order)) in
        (1..=3).flat_map(|dimensions| SPACES.map(|space| (dimensions, space)))
    {
        let exact = WAVES[dimensions - 1];
        let case = Case {
            dimensions,
            exact,
            boundaries: ["periodic"; 2],
            scheme,
            is_implicit: true,
            ..Case::default()
        };
        for terms in
            [&summed("0.01*d###(u)", dimensions), &summed("-1e-3*d####(u)", dimensions), "-1e-3*lap(lap(u))"]
        {
            Case { terms, ..case }.assert_order(order);
        }
        if dimensions == 1 {
            Case { terms: "-1e-3*dx(u^3*dxxx(u))", ..case }.assert_order(order);
        }
    }
}

#[test]
fn nonlinear_fluxes_show_the_order_of_their_stencil() {
    let ramps = ["exp(x - t)", "exp(x + y/2 - t)", "exp(x + y/2 + z - t)/3"];
    for (stencil, order) in [("upwind3", 3), ("central4", 4), ("weno5", 5)] {
        let scheme = &format!("advection = '{stencil}'");
        for dimensions in 1..=3 {
            let case = Case { dimensions, terms: "0", flux: "u^2/6", scheme, ..Case::default() };
            Case { exact: WAVES[dimensions - 1], boundaries: ["periodic"; 2], ..case }.assert_order(order);
            for boundaries in [["value", "outflow"], ["value"; 2]] {
                Case { exact: ramps[dimensions - 1], boundaries, ..case }.assert_order(order);
            }
        }
    }
}

#[test]
fn fourier_is_exact_for_waves_that_fit() {
    for scheme in ["space = 'fourier'", "space = 'fourier', dealias = true"] {
        for (dimensions, cells) in [(1, 15), (1, 16), (2, 12), (3, 12)] {
            let case = Case {
                dimensions,
                exact: WAVES[dimensions - 1],
                boundaries: ["periodic"; 2],
                scheme,
                ..Case::default()
            };
            let linear = summed("0.01*d###(u) - 1e-3*d####(u) + d#(u)", dimensions);
            let nonlinear = summed("d#(0.02*u*d#(u)) - 0.1*u*d#(u)", dimensions);
            for (terms, flux, is_implicit) in
                [(&linear, "u^2/9", true), (&nonlinear, "", false), (&nonlinear, "", dimensions < 3)]
            {
                let error = Case { terms, flux, is_implicit, ..case }.error(cells);
                assert!(error < 1e-9, "{scheme} {dimensions}D {terms}: {error:.1e}");
            }
        }
    }
}
