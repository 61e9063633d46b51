// What every chart is made of. Charts are drawn at the size of their box, in pixels. `em` is the height of their lettering.

import { clamp, path, svg } from "./dom.js";
import * as words from "./words.js";

const TIME_STEPS_S = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

export const scale = (from, to, start, end) => (value) => start + (end - start) * clamp((value - from) / (to - from), 0, 1);
export const line = (kind, ...points) => svg(`path.${kind}`, { d: path(points) });
export const text = (kind, x, y, anchor, content) => svg(`text.${kind}`, { x, y, "text-anchor": anchor }, content);
export const box = (kind, left, top, right, bottom, ...content) =>
  svg(`rect.${kind}`, { x: left, y: top, width: Math.max(0, right - left), height: Math.max(0, bottom - top) }, content);

export function timeAxis(from_s, to_s, x, top, bottom, em) {
  const room = (x(to_s) - x(from_s)) / (4.6 * em);
  const step_s = TIME_STEPS_S.find((step) => (to_s - from_s) / step <= room);
  const ticks = [];
  for (let at_s = Math.ceil(from_s / step_s) * step_s; at_s <= to_s && ticks.length < 200; at_s += step_s) {
    ticks.push([line("grid", [x(at_s), top], [x(at_s), bottom]),
      text("tick", x(at_s), bottom + 1.3 * em, "middle", step_s < 60 ? words.second(at_s) : words.minute(at_s))]);
  }
  return ticks;
}

/** A chart's horizontal grid lines, each with the label that `write` gives its level. */
export const levelAxis = (levels, write, y, left, right, em) => levels.map((level) => [
  line("grid", [left, y(level)], [right, y(level)]),
  text("tick", left - 0.4 * em, y(level) + 0.35 * em, "end", write(level))]);

/** The marker on a gauge. `corners` outline it. */
export const needle = (corners) => svg("path.needle", { d: `${path(corners)}Z` });
export const diamond = (x, y, size) => [[x - size, y], [x, y - size], [x + size, y], [x, y + size]];

/** A line through [instant, value] samples, broken at a null and at a gap. */
export const trace = (kind, samples, x, y, gap_s) => svg(`path.${kind}`, {
  d: samples.map(([at_s, value], i) => {
    if (value == null) return "";
    const joined = samples[i - 1]?.[1] != null && at_s - samples[i - 1][0] <= gap_s;
    const point = path([[x(at_s), y(value)]]);
    return joined ? point.replace("M", "L") : `${point}h0`;
  }).join(""),
});

/** A step of 1, 2 or 5 times a power of ten that cuts a span into five parts at most. */
export function roundStep(span) {
  const decade = 10 ** Math.floor(Math.log10(span / 5));
  return decade * ([1, 2, 5].find((times) => span <= 5 * decade * times) ?? 10);
}
