// The mount's panel: its cable wrap, and what its controller says.

import { box, diamond, line, needle, scale, text } from "./axes.js";
import { flag, html, note, picture } from "./dom.js";
import * as words from "./words.js";

const NEAR_END_DEG = 10;

export function wrapPlot({ info, status }, width, height, em) {
  const [least_deg, most_deg] = info?.travel_deg?.[0] ?? [];
  if (!(most_deg > least_deg && most_deg - least_deg <= 3600)) return null;
  const x = scale(least_deg, most_deg, 1.6 * em, width - 1.6 * em);
  const [top, bottom] = [0.2 * em, height - 1.7 * em];
  const [middle, size] = [(top + bottom) / 2, 0.5 * em];
  const step_deg = [30, 90, 180, 360, 1800].find((step) => x(least_deg + step) - x(least_deg) > 3.6 * em) ?? 3600;
  const ticks = [least_deg, most_deg];
  for (let angle = Math.ceil(least_deg / step_deg) * step_deg; angle < most_deg; angle += step_deg) {
    if (Math.min(x(angle) - x(least_deg), x(most_deg) - x(angle)) > 3.2 * em) ticks.push(angle);
  }
  const at = x(status?.axes_deg?.[0]);
  return picture(width, height, "The first axis within its travel",
    box("dome", x(least_deg), top, x(most_deg), bottom),
    box("near-end", x(least_deg), top, x(least_deg + NEAR_END_DEG), bottom),
    box("near-end", x(most_deg - NEAR_END_DEG), top, x(most_deg), bottom),
    ticks.map((angle) => [line("grid", [x(angle), top], [x(angle), bottom]),
      text("tick", x(angle), bottom + 1.3 * em, "middle", words.degrees(angle, 0))]),
    status?.axes_deg && needle(diamond(at, middle, size)));
}

export function mountText({ info, status, "rotator/state": rotator }) {
  const [least_deg, most_deg] = info?.travel_deg?.[0] ?? [];
  const angle_deg = status?.axes_deg?.[0];
  const room_deg = Math.min(angle_deg - least_deg, most_deg - angle_deg);
  const measured = rotator && [
    rotator.delay_s != null && `delay ${words.brief(rotator.delay_s)}`,
    rotator.step_deg > 0 && `step ${words.degrees(rotator.step_deg)}`,
  ].filter(Boolean).join(", ");
  return [
    Number.isFinite(room_deg) && html("p.spread",
      html("span", info.mount === "x-y" ? "X axis " : "Cable wrap ", html("b", words.signed(angle_deg, 0, "°"))),
      html("span", `${words.degrees(room_deg, 0)} from its limit`)),
    rotator
      ? html("p.spread", flag(words.controllerLevel(rotator.state), `Controller ${words.spaced(rotator.state)}`), html("span.note", measured))
      : note("The controller does not report its state."),
    rotator && (rotator.detail || rotator.reason) && note(rotator.detail ?? words.spaced(rotator.reason)),
  ];
}
