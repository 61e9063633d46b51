// Charts are drawn at the size of their box, in pixels. `em` is the height of their lettering.

import { clamp, flag, html, legend, note, patchOf, path, picture, stroke, svg, table } from "./dom.js";
import * as words from "./words.js";

const HISTORY_S = 1800;
const MAX_ROWS = 5;
const TIME_STEPS_S = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

const scale = (from, to, start, end) => (value) => start + (end - start) * clamp((value - from) / (to - from), 0, 1);
const line = (kind, ...points) => svg(`path.${kind}`, { d: path(points) });
const text = (kind, x, y, anchor, content) => svg(`text.${kind}`, { x, y, "text-anchor": anchor }, content);
const box = (kind, left, top, right, bottom, ...content) =>
  svg(`rect.${kind}`, { x: left, y: top, width: Math.max(0, right - left), height: Math.max(0, bottom - top) }, content);

function timeAxis(from_s, to_s, x, top, bottom, em) {
  const room = (x(to_s) - x(from_s)) / (4.6 * em);
  const step_s = TIME_STEPS_S.find((step) => (to_s - from_s) / step <= room);
  const ticks = [];
  for (let at_s = Math.ceil(from_s / step_s) * step_s; at_s <= to_s && ticks.length < 200; at_s += step_s) {
    ticks.push([line("grid", [x(at_s), top], [x(at_s), bottom]),
      text("tick", x(at_s), bottom + 1.3 * em, "middle", step_s < 60 ? words.second(at_s) : words.minute(at_s))]);
  }
  return ticks;
}

/** What the error chart shows: the pass under way, else the last one. Samples are [instant, degrees or null]. */
function errorSeries({ plan, report, status, info, errors, now_s }) {
  const [start_s, stop_s] = [plan?.start, plan?.stop].map(words.instant);
  if (status?.error_deg != null || start_s <= now_s || !report) {
    const from_s = start_s <= now_s ? Math.max(start_s, now_s - HISTORY_S) : now_s - 600;
    const to_s = start_s <= now_s ? clamp(stop_s, now_s, from_s + HISTORY_S) : now_s;
    const pick = (wanted) => errors.filter(([at_s]) => at_s >= from_s)
      .map(([at_s, error_deg, measured]) => [at_s, measured === wanted ? error_deg : null]);
    const gap_s = 5 * Math.max(1, status?.speed ?? 1);
    return { from_s, to_s, gap_s, beam_deg: info?.half_beam_deg, measured: pick(true), predicted: pick(false) };
  }
  const [from_s, to_s] = [report.start, report.stop].map(words.instant);
  const pick = (column) => report.trace.map((point) => [from_s + point[0], point[column]]);
  const gap_s = Math.max(5, (to_s - from_s) / 40);
  return { from_s, to_s, gap_s, beam_deg: report.half_beam_deg, measured: pick(4), predicted: pick(3), last: report };
}

export function errorPlot(station, width, height, em) {
  const { from_s, to_s, gap_s, beam_deg, measured, predicted, last } = errorSeries(station);
  if (!(beam_deg > 0 && to_s > from_s)) return note("Nothing to draw yet.");
  const [left, right, top, bottom] = [3.4 * em, width - 1.4 * em, 0.7 * em, height - 1.8 * em];
  const peak_deg = Math.max(0, ...[...measured, ...predicted].map(([, error_deg]) => error_deg ?? 0));
  // A slew of tens of degrees must not flatten the beam to nothing: the scale stops at four half beams.
  const most_deg = beam_deg * clamp(Math.ceil((2.2 * peak_deg) / beam_deg) / 2, 1.5, 4);
  const [x, y] = [scale(from_s, to_s, left, right), scale(0, most_deg, bottom, top)];
  const trace = (kind, samples) => svg(`path.${kind}`, {
    d: samples.map(([at_s, error_deg], i) => {
      if (error_deg == null) return "";
      const joined = samples[i - 1]?.[1] != null && at_s - samples[i - 1][0] <= gap_s;
      const point = path([[x(at_s), y(error_deg)]]);
      return joined ? point.replace("M", "L") : `${point}h0`;
    }).join(""),
  });
  const decade = 10 ** Math.floor(Math.log10(most_deg / 5));
  const step_deg = decade * [1, 2, 5, 10].find((times) => most_deg <= 5 * decade * times);
  const levels = [0, 1, 2, 3, 4, 5].map((i) => i * step_deg).filter((level) => level <= most_deg);
  return picture(width, height, "Pointing error against the beam, over time",
    box("within", left, y(beam_deg), right, bottom),
    levels.map((level) => [line("grid", [left, y(level)], [right, y(level)]),
      text("tick", left - 0.4 * em, y(level) + 0.35 * em, "end", words.degrees(level, clamp(Math.ceil(-Math.log10(step_deg)), 0, 4)))]),
    timeAxis(from_s, to_s, x, top, bottom, em),
    line("limit", [left, y(beam_deg)], [right, y(beam_deg)]),
    trace("predicted", predicted),
    trace("measured", measured),
    !last && to_s > station.now_s && line("now", [x(station.now_s), top], [x(station.now_s), bottom]),
    text("label", right - 0.4 * em, y(beam_deg) - 0.45 * em, "end", `edge of beam, ${words.degrees(beam_deg)}`),
    peak_deg > most_deg && text("label", left + 0.4 * em, top + 1.2 * em, "start", `▲ off scale, to ${words.error(peak_deg)}`));
}

export function errorText(station) {
  const { last } = errorSeries(station);
  return legend(
    ["Measured", stroke("measured")], ["Predicted", stroke("predicted")], ["In the beam", patchOf("within")],
    last && [html("b", `Last pass: ${words.short(last.satellite, 30)}`), null]);
}

// An offset of zero with no bound is an assumption, and must not look like a perfect reading.
const isMeasured = (clock) => clock.bound_s != null || clock.offset_s !== 0;

export function clockPlot({ clock }, width, height, em) {
  if (!(clock?.tolerance_s > 0)) return null;
  const { offset_s, bound_s, tolerance_s } = clock;
  const x = scale(-1.5 * tolerance_s, 1.5 * tolerance_s, 0.6 * em, width - 0.6 * em);
  const [top, bottom] = [0.2 * em, height - 1.7 * em];
  const [middle, size] = [(top + bottom) / 2, 0.5 * em];
  const [at, low, high] = [x(offset_s), x(offset_s - bound_s), x(offset_s + bound_s)];
  const beyond = Math.abs(offset_s) > 1.5 * tolerance_s ? Math.sign(offset_s) : 0;
  const outline = beyond
    ? [[at + beyond * size, middle], [at - beyond * size, middle - size], [at - beyond * size, middle + size]]
    : [[at - size, middle], [at, middle - size], [at + size, middle], [at, middle + size]];
  return picture(width, height, "Clock offset against its tolerance",
    box("dome", x(-Infinity), top, x(Infinity), bottom),
    box("within", x(-tolerance_s), top, x(tolerance_s), bottom),
    [-tolerance_s, 0, tolerance_s].map((level) => [line(level ? "limit" : "grid", [x(level), top], [x(level), bottom]),
      text("tick", x(level), bottom + 1.3 * em, "middle", level ? words.brief(level, words.signed) : "0")]),
    isMeasured(clock) && [line("measured", [low, middle], [high, middle]), svg("path.needle", { d: `${path(outline)}Z` })]);
}

export function clockText({ clock }) {
  if (!clock) return note("No reading yet.");
  const offset = isMeasured(clock) ? words.brief(clock.offset_s, words.signed) : "unknown";
  const bound = clock.bound_s == null ? "unknown" : `±${words.brief(clock.bound_s)}`;
  return [
    html("p.spread", flag(words.CLOCK_LEVELS[clock.state], clock.state),
      html("span", "offset ", html("b", offset)), html("span", "bound ", html("b", bound))),
    note(clock.detail),
  ];
}

const spans = (entries) =>
  entries.map((entry) => ({ ...entry, start_s: words.instant(entry.start), stop_s: words.instant(entry.stop) }));

/** The passes that have not ended, in order. */
export const coming = ({ schedule, now_s }, key = "passes") =>
  spans(schedule?.[key] ?? []).filter((pass) => pass.stop_s > now_s).sort((a, b) => a.start_s - b.start_s);

export function schedulePlot(station, width, _, em) {
  const { schedule, now_s } = station;
  if (!schedule || !Number.isFinite(now_s)) return null;
  const [from_s, to_s] = [now_s - 1800, now_s + 86400];
  const today = (key) => coming(station, key).filter((entry) => entry.start_s < to_s);
  const [kept, dropped] = [today("passes"), today("dropped")];
  const names = [...new Set([...kept, ...dropped].map((pass) => pass.satellite))].sort();
  const rowNames = names.length > MAX_ROWS ? [...names.slice(0, MAX_ROWS - 1), `${names.length - MAX_ROWS + 1} more`] : names;
  const labels = rowNames.map((name) => words.short(name, width > 40 * em ? 14 : 9));
  const left = (1 + 0.7 * Math.max(0, ...labels.map((label) => label.length))) * em;
  const [right, top, pitch] = [width - 1.4 * em, 1.2 * em, (rowNames.length > 2 ? 1.4 : 2) * em];
  const bottom = top + Math.max(1, rowNames.length) * pitch;
  const x = scale(from_s, to_s, left, right);
  const bar = (kind) => (pass) => {
    const y = top + pitch * Math.min(names.indexOf(pass.satellite), MAX_ROWS - 1);
    return box(kind, x(pass.start_s), y + 0.2 * em, Math.max(x(pass.stop_s), x(pass.start_s) + 4), y + pitch - 0.2 * em,
      svg("title", {}, `${pass.satellite}, ${words.second(pass.start_s)}, to ${words.degrees(pass.max_el_deg, 0)}. ${pass.reason ?? ""}`));
  };
  return picture(width, bottom + 1.7 * em, "The next 24 hours",
    box("dome", left, top, right, bottom),
    today("maintenance").map((each) => box("keep-out", x(each.start_s), top, x(each.stop_s), bottom, svg("title", {}, each.reason))),
    timeAxis(from_s, to_s, x, top, bottom, em),
    labels.map((label, i) => text("label", left - 0.5 * em, top + pitch * (i + 0.5) + 0.35 * em, "end", label)),
    dropped.map(bar("dropped")),
    kept.map(bar("pass")),
    line("now", [x(now_s), top - 0.2 * em], [x(now_s), bottom]),
    text("tick", x(now_s), top - 0.4 * em, "middle", "now"));
}

export function scheduleText(station) {
  if (!station.schedule) return note("No schedule yet.");
  const [passes, dropped] = [coming(station), coming(station, "dropped")];
  const due = (pass) => {
    if (!station.live) return "–";
    return pass.start_s <= station.now_s ? html("b", "now") : words.countdown(pass.start_s - station.now_s);
  };
  return [
    legend(["Pass", patchOf("pass")], dropped.length && ["Dropped", patchOf("dropped")],
      coming(station, "maintenance").length && ["Maintenance", patchOf("keep-out")]),
    passes.length
      ? table(["Satellite", ">Start", ">Length?", ">Peak", ">In"], passes.slice(0, 3).map((pass) => [
        pass.satellite, words.when(pass.start_s, station.now_s), words.fixed((pass.stop_s - pass.start_s) / 60, 1, " min"),
        words.degrees(pass.max_el_deg, 0), due(pass)]))
      : note("No passes are scheduled."),
    dropped.slice(0, 1).map((pass) =>
      note(`Next dropped: ${pass.satellite} at ${words.when(pass.start_s, station.now_s)}, ${pass.reason ?? "no reason given"}`)),
  ];
}
