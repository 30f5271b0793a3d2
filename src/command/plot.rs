//! The speed-up curve of `pim bench`, as SVG.

use super::bench::Row;

const LEFT: f64 = 60.0;
const RIGHT: f64 = 600.0;
const TOP: f64 = 50.0;
const BOTTOM: f64 = 350.0;

fn line([x1, y1, x2, y2]: [f64; 4], style: &str) -> String {
    format!(r#"<line x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}" {style}/>"#)
}

fn label(x: f64, y: f64, anchor: &str, text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;");
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{text}</text>"#)
}

/// The rows are in order of workers. The dashed line is what the cores allow.
pub fn svg(title: &str, rows: &[Row], cores: usize) -> String {
    let (fewest, most) = (rows[0].workers, rows[rows.len() - 1].workers);
    let ideal = |workers: usize| workers.min(cores) as f64 / fewest.min(cores) as f64;
    let highest = rows.iter().map(|row| row.speed_up.max).fold(ideal(most), f64::max);
    let step = 2f64.powf((highest / 6.0).log2().ceil());
    let ticks = (highest / step).ceil();
    let x = |workers: usize| LEFT + (RIGHT - LEFT) * workers as f64 / most as f64;
    let y = |speed_up: f64| BOTTOM - (BOTTOM - TOP) * speed_up / (ticks * step);

    let mut parts = vec![
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 400" font-family="sans-serif" font-size="14">"#.to_owned(),
        r#"<rect width="640" height="400" fill="white"/>"#.to_owned(),
        label(320.0, 26.0, "middle", &format!("{title}: speed-up over -j {fewest} (dashed: the most that {cores} cores allow)")),
        label((LEFT + RIGHT) / 2.0, 390.0, "middle", "workers"),
    ];
    for speed_up in (0..=ticks as usize).map(|tick| tick as f64 * step) {
        parts.push(line([LEFT, y(speed_up), RIGHT, y(speed_up)], r#"stroke="gainsboro""#));
        parts.push(label(LEFT - 8.0, y(speed_up) + 5.0, "end", &speed_up.to_string()));
    }
    let corners = [fewest, cores.clamp(fewest, most), most].map(|workers| [x(workers), y(ideal(workers))]);
    let measured: Vec<[f64; 2]> = rows.iter().map(|row| [x(row.workers), y(row.speed_up.median)]).collect();
    for (points, style) in [
        (&corners[..], r#"stroke="gray" stroke-dasharray="6 4""#),
        (&measured, r#"stroke="steelblue" stroke-width="2""#),
    ] {
        parts.extend(
            points.windows(2).map(|pair| line([pair[0][0], pair[0][1], pair[1][0], pair[1][1]], style)),
        );
    }
    for (row, [x, median]) in rows.iter().zip(measured) {
        parts.push(line([x, y(row.speed_up.min), x, y(row.speed_up.max)], r#"stroke="steelblue""#));
        parts.push(format!(r#"<circle cx="{x:.1}" cy="{median:.1}" r="4" fill="steelblue"/>"#));
        parts.push(label(x, BOTTOM + 20.0, "middle", &row.workers.to_string()));
    }
    parts.join("\n") + "\n</svg>\n"
}
