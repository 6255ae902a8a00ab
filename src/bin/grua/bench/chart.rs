//! The results as an SVG bar chart.
//!
//! The axis is logarithmic and bars start at the baseline's 1×, so a loss points left, and one
//! very fast program does not flatten the others.

use super::results::{Results, speed_text};
use super::runtimes::{Role, Runtime};
use crate::terminal::shortened;

const WIDTH: f64 = 860.0;
const MARGIN: f64 = 20.0;
const PLOT_LEFT: f64 = 270.0;
const PLOT_RIGHT: f64 = WIDTH - 130.0;
const BAR_PITCH: f64 = 14.0;
const GROUP_GAP: f64 = 12.0;
const CHARACTER_WIDTH: f64 = 7.5;
const PEER_COLOURS: [&str; 5] = ["#4e79a7", "#f28e2b", "#b07aa1", "#9c755f", "#e15759"];

const STYLE: &str = "text{font:13px sans-serif;fill:#222}.title{font-size:17px;font-weight:bold}\
    .mean{font-weight:bold}.small{font-size:11px;fill:#555}";

/// A program or a mean: for each runtime, its speed and a remark.
struct Group {
    title: String,
    is_mean: bool,
    bars: Vec<(Option<f64>, String)>,
}

struct Chart<'a> {
    runtimes: &'a [Runtime],
    /// The powers of two at the ends of the axis.
    low: i32,
    high: i32,
    y: f64,
    out: String,
}

pub fn render(results: &Results) -> String {
    let groups = groups(results);
    let speeds = groups.iter().flat_map(|g| &g.bars).filter_map(|bar| bar.0);
    let (low, high) = speeds.fold((1f64, 2f64), |(low, high), s| (low.min(s), high.max(s)));
    let mut chart = Chart {
        runtimes: results.runtimes,
        low: low.log2().floor() as i32,
        high: high.log2().ceil() as i32,
        y: 32.0,
        out: String::new(),
    };
    chart.heading(results);
    chart.axis(groups.len());
    for group in &groups {
        chart.group(group);
    }
    let (height, body) = (chart.y + MARGIN - GROUP_GAP, chart.out);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\">\n<style>{STYLE}</style>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n"
    )
}

fn groups(results: &Results) -> Vec<Group> {
    let runtimes = 0..results.runtimes.len();
    let programs = results.programs().map(|program| {
        let bar = |runtime: usize| {
            let timing = &program.by_runtime[runtime];
            let remark = match (&timing.failure, &timing.difference) {
                (Some(_), _) => "failed",
                (_, Some(_)) => "(output differs)",
                _ => "",
            };
            (program.speed(runtime), remark.into())
        };
        Group {
            title: program.name.clone(),
            is_mean: false,
            bars: runtimes.clone().map(bar).collect(),
        }
    });
    let means = results.means().into_iter().map(|means| {
        let bar = |runtime: usize| {
            let speed = means.by_runtime[runtime].map(|mean| mean.speed);
            (speed, means.caveat(runtime).unwrap_or_default())
        };
        Group {
            title: means.title(),
            is_mean: true,
            bars: runtimes.clone().map(bar).collect(),
        }
    });
    programs.chain(means).collect()
}

impl Chart<'_> {
    fn heading(&mut self, results: &Results) {
        let title = format!("How many times faster than {}", self.runtimes[0].name);
        self.text(MARGIN, self.y, "title", "start", &title);
        self.text(MARGIN, self.y + 20.0, "small", "start", &results.method());
        self.y += 46.0;
        let mut x = MARGIN;
        for (index, runtime) in self.runtimes.iter().enumerate().skip(1) {
            let name = shortened(&runtime.name, 60);
            let width = 40.0 + CHARACTER_WIDTH * name.chars().count() as f64;
            if x + width > WIDTH {
                (x, self.y) = (MARGIN, self.y + 20.0);
            }
            self.bar(x, self.y - 11.0, 12.0, index);
            self.text(x + 18.0, self.y, "", "start", &name);
            x += width;
        }
        self.y += 38.0;
    }

    fn axis(&mut self, groups: usize) {
        let top = self.y - 6.0;
        let length = groups as f64 * (self.group_height() + GROUP_GAP);
        for power in self.low..=self.high {
            let x = self.x(2f64.powi(power));
            let (label, colour) = match power {
                0 => ("1×".into(), "#444"),
                1.. => (format!("{}×", 1u64 << power), "#e4e4e4"),
                _ => (format!("1/{}", 1u64 << -power), "#e4e4e4"),
            };
            self.text(x, top - 6.0, "small", "middle", &label);
            self.out += &format!("<path d=\"M{x:.1} {top}v{length}\" stroke=\"{colour}\"/>\n");
        }
    }

    fn group(&mut self, group: &Group) {
        let class = if group.is_mean { "mean" } else { "" };
        let middle = self.y + self.group_height() / 2.0 + 3.0;
        let title = shortened(&group.title, 30);
        self.text(PLOT_LEFT - 12.0, middle, class, "end", &title);
        for (index, (speed, remark)) in group.bars.iter().enumerate().skip(1) {
            let y = self.y + (index - 1) as f64 * BAR_PITCH;
            let (origin, end) = (self.x(1.0), self.x(speed.unwrap_or(1.0)));
            self.bar(origin.min(end), y, (end - origin).abs(), index);
            let label = format!("{} {remark}", speed.map(speed_text).unwrap_or_default());
            self.text(
                origin.max(end) + 5.0,
                y + 10.0,
                "small",
                "start",
                label.trim(),
            );
        }
        self.y += self.group_height() + GROUP_GAP;
    }

    fn group_height(&self) -> f64 {
        (self.runtimes.len() - 1) as f64 * BAR_PITCH
    }

    fn x(&self, speed: f64) -> f64 {
        let fraction = (speed.log2() - f64::from(self.low)) / f64::from(self.high - self.low);
        PLOT_LEFT + fraction * (PLOT_RIGHT - PLOT_LEFT)
    }

    fn bar(&mut self, x: f64, y: f64, width: f64, runtime: usize) {
        let peers_before = self.runtimes[..runtime].iter();
        let peers_before = peers_before.filter(|r| r.role == Role::Peer).count();
        let colour = match self.runtimes[runtime].role {
            Role::Jit => "#1b8a4b",
            Role::Interpreter => "#9bd3ae",
            Role::Reference | Role::Peer => PEER_COLOURS[peers_before % PEER_COLOURS.len()],
        };
        self.out += &format!(
            "<rect x=\"{x:.1}\" y=\"{y}\" width=\"{width:.1}\" height=\"12\" fill=\"{colour}\"/>\n"
        );
    }

    fn text(&mut self, x: f64, y: f64, class: &str, anchor: &str, text: &str) {
        let text = text.replace('&', "&amp;");
        let text = text.replace('<', "&lt;").replace('>', "&gt;");
        self.out += &format!(
            "<text x=\"{x:.1}\" y=\"{y}\" class=\"{class}\" text-anchor=\"{anchor}\">{text}</text>\n"
        );
    }
}
