// The charts of a pass's signal and pointing error, and of the clock.

import { box, diamond, levelAxis, line, needle, roundStep, scale, text, timeAxis, trace } from "./axes.js";
import { clamp, flag, html, legend, note, patchOf, picture, stroke } from "./dom.js";
import * as words from "./words.js";

const HISTORY_S = 1800;
const LEAST_SPAN_DB = 8;

/**
 * What both charts show: the pass under way, else the last one. Errors are [instant, degrees or null].
 * `heard` is [instant, level or null, share of the time in lock or null].
 */
function passSeries({ plan, report, status, info, errors, signals, now_s }) {
  const [start_s, stop_s] = [plan?.start, plan?.stop].map(words.instant);
  if (status?.error_deg != null || start_s <= now_s || !report) {
    const from_s = start_s <= now_s ? Math.max(start_s, now_s - HISTORY_S) : now_s - 600;
    const to_s = start_s <= now_s ? clamp(stop_s, now_s, from_s + HISTORY_S) : now_s;
    const pick = (wanted) => errors.filter(([at_s]) => at_s >= from_s)
      .map(([at_s, error_deg, measured]) => [at_s, measured === wanted ? error_deg : null]);
    const gap_s = 5 * Math.max(1, status?.speed ?? 1);
    const heard = signals.filter(([at_s]) => at_s >= from_s);
    return { from_s, to_s, gap_s, heard, beam_deg: info?.half_beam_deg, measured: pick(true), predicted: pick(false) };
  }
  const [from_s, to_s] = [report.start, report.stop].map(words.instant);
  const pick = (column) => report.trace.map((point) => [from_s + point[0], point[column]]);
  const gap_s = Math.max(5, (to_s - from_s) / 40);
  const heard = (report.signal_trace ?? []).map(([since_s, ...rest]) => [from_s + since_s, ...rest]);
  return { from_s, to_s, gap_s, heard, beam_deg: report.half_beam_deg, measured: pick(4), predicted: pick(3), last: report };
}

/** The left, right, top and bottom of both charts. They are the same, so that the two time axes line up. */
const frame = (width, height, em) => [3.4 * em, width - 1.4 * em, 0.7 * em, height - 1.8 * em];

export const hasSignal = (station) => Boolean(station.status?.signal) || passSeries(station).heard.length > 0;

/** Runs of samples that are alike in lock, as [from, to, locked]. */
function lockRuns(heard, gap_s) {
  const runs = [];
  heard.forEach(([at_s, level_db, share], i) => {
    if (share == null) return;
    const locked = level_db != null && share >= 0.5;
    const next_s = heard[i + 1]?.[0];
    const until_s = next_s - at_s <= gap_s ? next_s : at_s + 1;
    const last = runs.at(-1);
    if (last && last[2] === locked && last[1] >= at_s) last[1] = until_s;
    else runs.push([at_s, until_s, locked]);
  });
  return runs;
}

export function signalPlot(station, width, height, em) {
  const { from_s, to_s, gap_s, heard, last } = passSeries(station);
  const levels_db = heard.map(([, level_db]) => level_db).filter((level_db) => Math.abs(level_db ?? Infinity) <= 1000);
  if (!(levels_db.length && to_s > from_s)) return note("The receiver has sent no readings.");
  const [left, right, top, bottom] = frame(width, height, em);
  const [least_db, most_db] = [Math.min(...levels_db), Math.max(...levels_db)];
  const span_db = 1.15 * Math.max(LEAST_SPAN_DB, most_db - least_db);
  const low_db = (least_db + most_db - span_db) / 2;
  const strip = bottom - 0.7 * em;
  const [x, y] = [scale(from_s, to_s, left, right), scale(low_db, low_db + span_db, strip, top)];
  const step_db = roundStep(span_db * Math.max(1, (7 * em) / (strip - top)));
  const levels = [0, 1, 2, 3, 4, 5].map((i) => (Math.ceil(low_db / step_db) + i) * step_db).filter((level) => level <= low_db + span_db);
  return picture(width, height, "Signal level and lock, over time",
    lockRuns(heard, gap_s).map(([start_s, stop_s, locked]) =>
      box(locked ? "locked" : "unlocked", x(start_s), locked ? strip : top, x(stop_s), bottom)),
    levelAxis(levels, (level) => words.fixed(level, 0), y, left, right, em),
    timeAxis(from_s, to_s, x, top, bottom, em),
    trace("level", heard, x, y, gap_s),
    !last && to_s > station.now_s && line("now", [x(station.now_s), top], [x(station.now_s), bottom]));
}

export function signalText(station) {
  const canLock = passSeries(station).heard.some(([, , share]) => share != null);
  return legend(["Level, dB", stroke("level")], canLock && ["Locked", patchOf("locked")], canLock && ["No lock", patchOf("unlocked")]);
}

export function errorPlot(station, width, height, em) {
  const { from_s, to_s, gap_s, beam_deg, measured, predicted, last } = passSeries(station);
  if (!(beam_deg > 0 && to_s > from_s)) return note("Nothing to draw yet.");
  const [left, right, top, bottom] = frame(width, height, em);
  const peak_deg = Math.max(0, ...[...measured, ...predicted].map(([, error_deg]) => error_deg ?? 0));
  // A slew of tens of degrees must not flatten the beam to nothing: the scale stops at four half beams.
  const most_deg = beam_deg * clamp(Math.ceil((2.2 * peak_deg) / beam_deg) / 2, 1.5, 4);
  const [x, y] = [scale(from_s, to_s, left, right), scale(0, most_deg, bottom, top)];
  const step_deg = roundStep(most_deg * Math.max(1, (6 * em) / (bottom - top)));
  const levels = [0, 1, 2, 3, 4, 5].map((i) => i * step_deg).filter((level) => level <= most_deg);
  return picture(width, height, "Pointing error against the beam, over time",
    box("within", left, y(beam_deg), right, bottom),
    levelAxis(levels, (level) => words.degrees(level, clamp(Math.ceil(-Math.log10(step_deg)), 0, 4)), y, left, right, em),
    timeAxis(from_s, to_s, x, top, bottom, em),
    line("limit", [left, y(beam_deg)], [right, y(beam_deg)]),
    trace("predicted", predicted, x, y, gap_s),
    trace("measured", measured, x, y, gap_s),
    !last && to_s > station.now_s && line("now", [x(station.now_s), top], [x(station.now_s), bottom]),
    text("label", right - 0.4 * em, y(beam_deg) - 0.45 * em, "end", `edge of beam, ${words.degrees(beam_deg)}`),
    peak_deg > most_deg && text("label", left + 0.4 * em, top + 1.2 * em, "start", `▲ off scale, to ${words.error(peak_deg)}`));
}

export function errorText(station) {
  const { last } = passSeries(station);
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
    : diamond(at, middle, size);
  return picture(width, height, "Clock offset against its tolerance",
    box("dome", x(-Infinity), top, x(Infinity), bottom),
    box("within", x(-tolerance_s), top, x(tolerance_s), bottom),
    [-tolerance_s, 0, tolerance_s].map((level) => [line(level ? "limit" : "grid", [x(level), top], [x(level), bottom]),
      text("tick", x(level), bottom + 1.3 * em, "middle", level ? words.brief(level, words.signed) : "0")]),
    isMeasured(clock) && [line("measured", [low, middle], [high, middle]), needle(outline)]);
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
