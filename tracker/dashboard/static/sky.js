// The sky as on a map: north up, east right, the zenith in the middle.

import { clamp, html, legend, patchOf, path, picture, stroke, svg } from "./dom.js";
import * as words from "./words.js";

const RADIUS = 250;
const SIZE = 2 * RADIUS + 64;
const ON_TRACK_DEG = 5;
const RADIAN = Math.PI / 180;

function place(az_deg, el_deg) {
  const out = (RADIUS * (90 - clamp(el_deg, -10, 90))) / 90;
  return [SIZE / 2 + out * Math.sin(az_deg * RADIAN), SIZE / 2 - out * Math.cos(az_deg * RADIAN)];
}

const arc = (from_deg, width_deg, el_deg) =>
  Array.from({ length: 91 }, (_, i) => place(from_deg + (width_deg * i) / 90, el_deg));

const SYMBOLS = {
  commanded: () => svg("path.commanded", { d: "M-13 0h7M6 0h7M0-13v7M0 6v7M-9 0a9 9 0 1 0 18 0a9 9 0 1 0-18 0" }),
  actual: () => svg("circle.actual", { r: 5 }),
  sun: () => svg("g.sun", {}, svg("circle", { r: 6 }),
    svg("path", { d: "M9 0h4M-9 0h-4M0 9v4M0-9v-4M6.4 6.4l2.8 2.8M-6.4 6.4l-2.8 2.8M6.4-6.4l2.8-2.8M-6.4-6.4l-2.8-2.8" })),
};

function marker(kind, direction) {
  if (!direction || (kind === "sun" && direction.el_deg < -1)) return null;
  const [x, y] = place(direction.az_deg, direction.el_deg);
  return svg("g.marker", { transform: `translate(${x.toFixed(1)} ${y.toFixed(1)}) scale(1.35)` }, SYMBOLS[kind]());
}

// The server gives the corners clockwise from north. The edge is never drawn below the lowest elevation in use.
function mask({ horizon, min_el_deg }) {
  const points = horizon.length ? horizon : [[0, 0]];
  const edge = points.flatMap(([az, el], i) => {
    const [next_az, next_el] = points[i + 1] ?? [points[0][0] + 360, points[0][1]];
    const steps = Math.max(1, Math.ceil((next_az - az) / 2));
    return Array.from({ length: steps }, (_, step) =>
      place(az + ((next_az - az) * step) / steps, Math.max(0, min_el_deg, el + ((next_el - el) * step) / steps)));
  });
  return svg("path.mask", { d: `${path(arc(0, 360, 0))}Z${path(edge)}Z` });
}

function keepOut([az_min, az_max, el_min, el_max]) {
  const width = az_max - az_min >= 360 ? 360 : (((az_max - az_min) % 360) + 360) % 360;
  const outline = [...arc(az_min, width, Math.max(0, el_min)), ...arc(az_min, width, el_max).reverse()];
  return svg("path.keep-out", { d: `${path(outline)}Z` });
}

function grid() {
  const lines = [];
  for (const el of [30, 60]) {
    const [x, y] = place(0, el);
    lines.push(svg("circle.grid", { cx: SIZE / 2, cy: SIZE / 2, r: SIZE / 2 - y }));
    lines.push(svg("text.tick", { x: x - 5, y: y + 16, "text-anchor": "end" }, `${el}°`));
  }
  for (let az = 0; az < 360; az += 30) {
    const [x, y] = place(az, -6.5);
    lines.push(svg("path.grid", { d: path([place(az, 0), place(az, az % 90 ? 60 : 90)]) }));
    lines.push(svg(az % 90 ? "text.tick" : "text.compass", { x, y: y + 5, "text-anchor": "middle" },
      az % 90 ? az : "NESW"[az / 90]));
  }
  return lines;
}

/** `ends` are the words for its first and last points. Without them it has no labels. */
function drawTrack(track, start_s, now_s, ends) {
  if (!track.length) return null;
  const points = track.map(([, az, el]) => place(az, el));
  const flown = points.filter((_, i) => start_s + track[i][0] <= now_s);
  // A label goes on the side that the track leaves free, unless that is off the plot.
  const end = (at_s, verb, [x, y], [toward_x, toward_y]) => {
    const lateral = Math.abs(x - SIZE / 2) > 0.4 * RADIUS;
    const side = (lateral ? x > SIZE / 2 : toward_x > x) ? -1 : 1;
    const above = lateral && Math.abs(y - SIZE / 2) < 0.5 * RADIUS ? toward_y > y : y > SIZE / 2;
    return [
      svg("circle.end", { cx: x, cy: y, r: 4 }),
      svg("text.label", { x: x + (lateral ? 16 : 4) * side, y: y + (above ? -16 : 26), "text-anchor": side > 0 ? "start" : "end" },
        `${verb} ${words.minute(at_s)}`),
    ];
  };
  return [
    svg("path.planned", { d: path(points.slice(Math.max(0, flown.length - 1))) }),
    svg("path.flown", { d: path(flown) }),
    ends && end(start_s + track[0][0], ends[0], points[0], points[points.length >> 2]),
    ends && end(start_s + track.at(-1)[0], ends[1], points.at(-1), points.at(-1 - (points.length >> 2))),
  ];
}

// A report's trace is where the dish was, which is the pass only while the dish was on it.
function tracked(report) {
  if (!(report?.tracked_s > 0)) return [];
  return report.trace.filter(([, , , predicted_deg, measured_deg]) => (measured_deg ?? predicted_deg ?? Infinity) < ON_TRACK_DEG);
}

/** A small plot with no lettering, for the overview. */
export function skyThumbnail({ info, plan, summary, now_s }) {
  const live = summary.health === "live";
  const dot = (kind, direction, r) => {
    const [cx, cy] = place(direction.az_deg, direction.el_deg);
    return svg(`circle.${kind}`, { cx, cy, r });
  };
  return svg("svg.thumbnail", { viewBox: `28 28 ${SIZE - 56} ${SIZE - 56}`, role: "img", "aria-label": "Sky plot" },
    svg("circle.dome", { cx: SIZE / 2, cy: SIZE / 2, r: RADIUS }),
    info && [mask(info), info.keep_outs.map(keepOut)],
    svg("circle.grid", { cx: SIZE / 2, cy: SIZE / 2, r: RADIUS / 2 }),
    [0, 90].map((az) => svg("path.grid", { d: path([place(az, 0), place(az + 180, 0)]) })),
    live && plan && drawTrack(plan.track, words.instant(plan.start), now_s),
    live && summary.sun?.el_deg > -1 && dot("sun", summary.sun, 14),
    live && summary.direction && dot("dish", summary.direction, 22));
}

export function skyPlot({ info, plan, report, status, now_s }) {
  return picture(SIZE, SIZE, "Sky plot",
    svg("circle.dome", { cx: SIZE / 2, cy: SIZE / 2, r: RADIUS }),
    info && [mask(info), info.keep_outs.slice(0, 100).map(keepOut)],
    grid(),
    plan
      ? drawTrack(plan.track, words.instant(plan.start), now_s, ["rise", "set"])
      : svg("g.past", {}, drawTrack(tracked(report), words.instant(report?.start), now_s, ["from", "to"])),
    ["sun", "commanded", "actual"].map((kind) => marker(kind, status?.[kind])));
}

export function skyText({ info, plan, report, status, pointing, doppler, now_s }) {
  const recent = (message) => message && Math.abs(words.instant(message.time) - now_s) < 5 * Math.max(1, status?.speed ?? 1);
  const pair = (write, first, second) => `${write(first)}, ${write(second)}`;
  const sky = (direction) => pair(words.degrees, direction.az_deg, direction.el_deg);
  const [first, second] = pointing?.x_deg == null ? ["az", "el"] : ["x", "y"];
  const axes = (unit) => [pointing[`${first}_${unit}`], pointing[`${second}_${unit}`]];
  const facts = [
    recent(pointing) && [`Axes ${first}, ${second}`, pair(words.degrees, ...axes("deg"))],
    recent(pointing) && ["Rates", pair((rate) => words.signed(rate, 2, "°/s"), ...axes("rate_deg_s"))],
    status?.following_error_deg != null && ["Behind command", words.error(status.following_error_deg)],
    status?.autotrack && status.time_bias && ["Time bias", words.signed(status.time_bias.time_s, 2, " s")],
    status?.autotrack && ["Mount's own error", words.error(status.autotrack.mount_deg)],
    status?.sun && ["Sun", status.sun.el_deg < -1 ? "below the horizon" : sky(status.sun)],
    recent(doppler) && status?.target && doppler.range_m != null && ["Range", words.fixed(doppler.range_m / 1000, 0, " km")],
    recent(doppler) && status?.target && ["Doppler", words.signed(doppler.doppler_hz / 1000, 1, " kHz")],
    status?.wind_m_s != null && ["Wind", words.fixed(status.wind_m_s, 1, " m/s")],
  ];
  return [
    legend(
      ["Commanded", SYMBOLS.commanded()],
      ["Actual", SYMBOLS.actual()],
      plan ? ["Planned", stroke("planned")] : tracked(report).length && ["Last pass", svg("g.past", {}, stroke("flown"))],
      ["Sun", SYMBOLS.sun()],
      ["Mask", patchOf("mask")],
      info?.keep_outs.length && ["Keep out", patchOf("keep-out")]),
    html("dl", facts.filter(Boolean).map(([name, value]) => html("div", html("dt", name), html("dd", value)))),
  ];
}
