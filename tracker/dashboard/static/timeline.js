// The schedule against time: of one station by satellite, and of all stations by antenna.

import { box, line, scale, text, timeAxis } from "./axes.js";
import { html, legend, note, patchOf, picture, svg, table } from "./dom.js";
import * as words from "./words.js";

const MAX_ROWS = 16;
const SAME_CLOCK_S = 120;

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
  const labels = rowNames.map((name) => words.short(name, width > 40 * em ? 14 : 11));
  const left = (1 + 0.7 * Math.max(0, ...labels.map((label) => label.length))) * em;
  const [right, top, pitch] = [width - 1.4 * em, 1.2 * em, Math.min(2, Math.max(1.1, 7 / rowNames.length)) * em];
  const bottom = top + Math.max(1, rowNames.length) * pitch;
  const x = scale(from_s, to_s, left, right);
  const bar = (kind) => (pass) => {
    const y = top + pitch * Math.min(names.indexOf(pass.satellite), MAX_ROWS - 1);
    return box(kind, x(pass.start_s), y + 0.15 * em, Math.max(x(pass.stop_s), x(pass.start_s) + 4), y + pitch - 0.15 * em,
      svg("title", {}, `${pass.satellite}, ${words.second(pass.start_s)}, to ${words.degrees(pass.max_el_deg, 0)}. ${pass.reason ?? ""}`));
  };
  return picture(width, bottom + 1.7 * em, "The next 24 hours",
    box("dome", left, top, right, bottom),
    today("maintenance").map((each) => box("keep-out", x(each.start_s), top, x(each.stop_s), bottom, svg("title", {}, each.reason))),
    timeAxis(from_s, to_s, x, top, bottom, em),
    labels.map((label, i) => text("label", left - 0.5 * em, top + pitch * (i + 0.5) + 0.35 * em, "end", label)),
    labels.map((_, i) => i > 0 && line("grid", [left, top + pitch * i], [right, top + pitch * i])),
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
    station.schedule.coordinated && note("The coordinator shares the passes among the antennas."),
    dropped.slice(0, 1).map((pass) =>
      note(`Next dropped: ${pass.satellite} at ${words.when(pass.start_s, station.now_s)}, ${pass.reason ?? "no reason given"}`)),
  ];
}

/** One row an antenna. A name stands above or below its pass, wherever there is room. */
export function antennasPlot(stations, width, em) {
  // A rehearsal has a clock of its own, so it cannot share the others' axis.
  const live = stations.filter(({ summary, schedule }) => summary.health === "live" && schedule);
  const now_s = (live.find(({ summary }) => !summary.simulated) ?? live[0])?.now_s;
  const rows = live.filter((station) => Math.abs(station.now_s - now_s) < SAME_CLOCK_S);
  if (!rows.length) return note("No live station has a schedule.");
  const wide = width > 40 * em;
  const labels = rows.map(({ summary }) => words.short(summary.name, wide ? 16 : 8));
  const left = (1 + 0.65 * Math.max(6, ...labels.map((label) => label.length))) * em;
  const [right, top, pitch] = [width - 1.4 * em, 1.2 * em, 3.8 * em];
  const bottom = top + rows.length * pitch;
  const span_s = Math.min(12, Math.max(2, Math.round((right - left) / (16 * em)))) * 3600;
  const [from_s, to_s] = [now_s - span_s / 24, now_s + span_s];
  const x = scale(from_s, to_s, left, right);
  const row = (station, index) => {
    const y = top + pitch * index;
    const within = (key) => coming(station, key).filter((entry) => entry.start_s < to_s);
    const free = [left, left]; // from where the upper and the lower line of names is empty
    const name = (pass) => {
      const label = words.short(pass.satellite, 14);
      const size = (0.66 * label.length + 0.6) * em;
      const start = Math.min(x(pass.start_s), right - size);
      const lane = free.findIndex((from) => from <= start);
      if (lane < 0) return null;
      free[lane] = start + size;
      return text("label", start, y + (lane ? 3.45 : 1.1) * em, "start", label);
    };
    return [
      index > 0 && line("grid", [left, y], [right, y]),
      text("label", left - 0.5 * em, y + 2.25 * em, "end", labels[index]),
      station.schedule.coordinated && text("tick", left - 0.5 * em, y + 3.4 * em, "end", "shared"),
      within("maintenance").map((each) => box("keep-out", x(each.start_s), y, x(each.stop_s), y + pitch)),
      within("passes").map((pass) => [
        box("pass", x(pass.start_s), y + 1.4 * em, Math.max(x(pass.stop_s) - 1, x(pass.start_s) + 3), y + 2.4 * em,
          svg("title", {}, `${pass.satellite}, ${words.second(pass.start_s)} to ${words.second(pass.stop_s)}`)),
        name(pass)]),
    ];
  };
  return picture(width, bottom + 1.7 * em, "The coming passes of every antenna",
    box("dome", left, top, right, bottom),
    timeAxis(from_s, to_s, x, top, bottom, em),
    line("now", [x(now_s), top - 0.2 * em], [x(now_s), bottom]),
    rows.map(row),
    text("tick", x(now_s), top - 0.4 * em, "middle", "now"));
}
