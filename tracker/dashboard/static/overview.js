// The overview's card of one station.

import { attributes, flag, html } from "./dom.js";
import { rehearsal } from "./panels.js";
import { skyThumbnail } from "./sky.js";
import * as words from "./words.js";

const controllerIsDown = (summary) => words.controllerLevel(summary.controller) === "bad";

export const needsAttention = (summary) =>
  ["bad", "warn"].includes(summary.level) || summary.alarms > 0 || Boolean(summary.order || summary.offset) || controllerIsDown(summary);

const row = (left, right) => html("p.spread", html("span", left), html("span", right));

function signalRow({ signal }) {
  if (!signal) return row("No receiver");
  const [level, state] = words.reception(signal);
  return row(flag(level, `${words.fixed(signal.level_db, 1, " dB")}, ${state}`));
}

function standingRow({ order, offset }) {
  return (order || offset) && row(flag("warn", `Standing: ${[order, offset && "offset"].filter(Boolean).join(", ")}`));
}

function alarmRow(summary) {
  const { alarms, alarm, clock, controller } = summary;
  let news = "No alarms";
  if (alarms) news = flag("warn", alarm + (alarms > 1 ? ` +${alarms - 1}` : ""));
  else if (controllerIsDown(summary)) news = flag("bad", `controller ${controller}`);
  return row(news, clock && clock !== "ok" && flag(words.CLOCK_LEVELS[clock], `clock ${clock}`));
}

export function card(station) {
  const { summary, now_s } = station;
  const { name, level, target, next, error_deg, alarms } = summary;
  const lines = summary.health !== "live"
    ? html("p", summary.time ? `Last heard ${words.day(now_s)} ${words.second(now_s)}` : "No status yet")
    : [
      target
        ? row(html("b", target), error_deg != null && words.error(error_deg))
        : row(next ? `Next: ${next.satellite}` : "No pass scheduled", next && `in ${words.countdown(words.instant(next.start) - now_s)}`),
      signalRow(summary),
      alarmRow(summary),
      standingRow(summary),
    ];
  return html(`a.card.${level}${alarms ? ".alarmed" : ""}`, attributes({ href: `#station=${encodeURIComponent(name)}` }),
    skyThumbnail(station),
    html("div.lines", html("div.spread", html("h2", name), rehearsal(summary)), html("strong", flag(level, summary.verdict)), lines));
}
