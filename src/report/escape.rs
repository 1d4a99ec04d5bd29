//! Escapes users' text, so that no output format reads it as markup or commands.

/// Escapes text for SVG and HTML, both in content and in quoted attributes.
pub fn xml(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' | '<' | '>' | '"' | '\'' => escaped += &format!("&#{};", u32::from(c)),
            '\u{fffe}' | '\u{ffff}' => escaped.push(' '),
            _ => escaped.push(if c.is_control() { ' ' } else { c }),
        }
    }
    escaped
}

/// Letters and signs that pdflatex knows in formulas only.
#[rustfmt::skip]
const LATEX_MATH: [(&str, &str); 54] = [
    ("αά", r"\alpha"), ("βϐ", r"\beta"), ("γ", r"\gamma"), ("δ", r"\delta"), ("εέ", r"\varepsilon"),
    ("ϵ", r"\epsilon"), ("ζ", r"\zeta"), ("ηή", r"\eta"), ("θ", r"\theta"), ("ϑ", r"\vartheta"),
    ("ιίϊΐ", r"\iota"), ("κϰ", r"\kappa"), ("λ", r"\lambda"), ("μµ", r"\mu"), ("ν", r"\nu"), ("ξ", r"\xi"),
    ("οό", "o"), ("π", r"\pi"), ("ϖ", r"\varpi"), ("ρ", r"\rho"), ("ϱ", r"\varrho"), ("σ", r"\sigma"),
    ("ς", r"\varsigma"), ("τ", r"\tau"), ("υύϋΰ", r"\upsilon"), ("φ", r"\varphi"), ("ϕ", r"\phi"),
    ("χ", r"\chi"), ("ψ", r"\psi"), ("ωώ", r"\omega"), ("Γ", r"\Gamma"), ("Δ∆", r"\Delta"), ("Θ", r"\Theta"),
    ("Λ", r"\Lambda"), ("Ξ", r"\Xi"), ("Π", r"\Pi"), ("Σ", r"\Sigma"), ("Υ", r"\Upsilon"), ("Φ", r"\Phi"),
    ("Ψ", r"\Psi"), ("Ω\u{2126}", r"\Omega"), ("Η", r"\mathrm{H}"), ("Ρ", r"\mathrm{P}"), ("Χ", r"\mathrm{X}"),
    ("−", "-"), ("±", r"\pm"), ("×", r"\times"), ("·⋅", r"\cdot"), ("≤", r"\leq"), ("≥", r"\geq"),
    ("≈", r"\approx"), ("∞", r"\infty"), ("√", r"\surd"), ("→", r"\to"),
];
const LATEX_SCRIPTS: [(&str, char); 2] = [("⁰¹²³⁴⁵⁶⁷⁸⁹", '^'), ("₀₁₂₃₄₅₆₇₈₉", '_')];
/// The Latin letters that LaTeX's default font lacks.
const NOT_IN_LATEX_FONT: &str = "ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ";

/// Encodes a non-ASCII character for pdflatex without packages, or transliterates one that it cannot show.
fn latex_beyond_ascii(c: char) -> String {
    if let Some((_, command)) = LATEX_MATH.iter().find(|entry| entry.0.contains(c)) {
        return format!("${command}$");
    }
    for (digits, mark) in LATEX_SCRIPTS {
        if let Some(digit) = digits.chars().position(|digit| digit == c) {
            return format!("${mark}{digit}$");
        }
    }
    if ('À'..='ſ').contains(&c) && !NOT_IN_LATEX_FONT.contains(c) {
        return c.into();
    }
    latex(deunicode::deunicode_char(c).unwrap_or("?"))
}

pub fn latex(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in plain(text).chars() {
        match c {
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => escaped.extend(['\\', c]),
            // At the start of a row these would be read as arguments of the line break before it.
            '[' | ']' | '*' => escaped.extend(['{', c, '}']),
            '\\' => escaped += r"\textbackslash{}",
            '~' => escaped += r"\textasciitilde{}",
            '^' => escaped += r"\textasciicircum{}",
            '<' => escaped += r"\textless{}",
            '>' => escaped += r"\textgreater{}",
            '|' => escaped += r"\textbar{}",
            _ if c.is_ascii() => escaped.push(c),
            _ => escaped += &latex_beyond_ascii(c),
        }
    }
    escaped
}

/// Escapes a cell that starts like a formula, which a spreadsheet would otherwise evaluate.
pub fn spreadsheet(text: &str) -> String {
    let text = plain(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text }
}

/// Makes text safe to print: a terminal would interpret any control characters in it.
pub fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Each line made safe to print, and ended with a newline.
pub fn plain_lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    lines.into_iter().map(|line| plain(line.as_ref()) + "\n").collect()
}
