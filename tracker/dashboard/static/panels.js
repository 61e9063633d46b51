// The parts of the page that are words and numbers.

import { attributes, clamp, flag, html, note, sign, table } from "./dom.js";
import { coming } from "./timeline.js";
import * as words from "./words.js";

const MAX_ROWS = 40;
const STATES = {
  auto: "Following the schedule",
  manual: "Under manual control",
  stopped: "Stopped until an operator sends reset",
  wind: "Too much wind to work",
  maintenance: "In a maintenance window",
  clock: "The clock is in doubt",
  offline: "No commands are sent yet",
  closing: "The daemon is closing",
};

const tile = (id, name, value, detail) =>
  html("div.tile", attributes({ id }), html("h2", name), html(value === "–" ? "strong" : "strong.reading", value), html("p", detail));

const meter = (share) => html("progress", attributes({ max: 100, value: clamp(100 * share, 0, 100), "aria-hidden": "true" }));

function countdownTile(station) {
  const { plan, now_s, live } = station;
  const planned = plan && { satellite: plan.target, start_s: words.instant(plan.start), stop_s: words.instant(plan.stop) };
  const pass = planned?.stop_s > now_s ? planned : coming(station)[0];
  if (!pass || !live) return tile("countdown", "Next pass", "–", live ? "none scheduled" : "unknown");
  if (pass.start_s > now_s) {
    return tile("countdown", "Next pass in", words.countdown(pass.start_s - now_s),
      `${pass.satellite} at ${words.when(pass.start_s, now_s)}`);
  }
  return tile("countdown", "Pass ends in", words.countdown(pass.stop_s - now_s),
    meter((now_s - pass.start_s) / (pass.stop_s - pass.start_s)));
}

function why({ status, live }) {
  if (!live || !status) return "Where the dish points is not known";
  if (status.signal?.missing_s != null && status.error_deg != null) return "Nothing is heard";
  if (status.error_deg != null && !status.error_measured) return "Not confirmed by feedback";
  return Object.hasOwn(STATES, status.state) ? STATES[status.state] : words.spaced(status.state);
}

function signalTile({ status, "receiver/state": receiver }) {
  const service = receiver && receiver.state !== "idle" && status?.signal?.missing_s == null && `; ${receiver.state}`;
  if (!status?.signal) return tile("signal-now", "Signal", "–", [receiver ? "no readings" : "no receiver", service]);
  return tile("signal-now", "Signal", words.fixed(status.signal.level_db, 1, " dB"), [flag(...words.reception(status.signal)), service]);
}

function steeringTile({ status }) {
  const [autotrack, bias] = [status?.autotrack, status?.time_bias];
  if (autotrack) {
    return tile("bias", "Autotrack", words.error(autotrack.error_deg), `± ${words.error(autotrack.sigma_deg)}; ${words.spaced(autotrack.state)}`);
  }
  return tile("bias", "Time bias", words.signed(bias?.time_s, 2, " s"),
    bias ? [bias.sigma_s != null && `± ${words.fixed(bias.sigma_s, bias.sigma_s < 0.01 ? 3 : 2, " s")}; `, words.spaced(bias.state)] : "none applied");
}

/** What an operator has left standing, and what the controller does by itself, as [level, lead, rest]. */
export function standing({ summary, status, live, "rotator/state": rotator }) {
  const ending = (command) => ["End it: ", html("code", `tracker ctl ${command}`)];
  return [
    live && summary.order && ["warn", `Standing order: ${summary.order}.`, ["The schedule is not followed. ", ending("auto")]],
    live && status?.offset && ["warn", `Standing offset: ${words.offset(status.offset)}.`, ending("offset 0 0")],
    live && status?.autotrack?.detail && ["warn", "Autotrack cannot steer.", status.autotrack.detail],
    rotator?.state === "stowing" && ["warn", "The controller is stowing the dish by itself.", rotator.detail],
  ].filter(Boolean);
}

export function headline(station) {
  const { summary, status, info, live } = station;
  const direction = status?.actual ?? status?.commanded;
  const source = direction && (status.actual ? "from feedback" : "commanded; no feedback");
  return [
    html(`div.verdict.${summary.level}`, sign(summary.level), html("div",
      html("strong", summary.verdict),
      html("p", live && status.target && [html("b", status.target), " · "], why(station)))),
    countdownTile(station),
    signalTile(station),
    tile("error-now", "Pointing error", words.error(status?.error_deg), status?.error_deg == null
      ? "not in a pass"
      : `${status.error_measured ? "measured" : "predicted"}; beam\u00a0±${words.degrees(info?.half_beam_deg)}`),
    tile("azimuth", "Azimuth", words.degrees(direction?.az_deg), source),
    tile("elevation", "Elevation", words.degrees(direction?.el_deg), source),
    steeringTile(station),
  ];
}

export function alarmsText({ status, live, now_s }) {
  const alarms = status?.alarms ?? [];
  if (!alarms.length) return html("p", live ? flag("good", "None") : flag("unknown", "Not known"));
  return [
    alarms.slice(0, MAX_ROWS).map((alarm) => html("article.alarm",
      html("p.spread", flag("warn", words.spaced(alarm.code)), html("span.note", `since ${words.when(words.instant(alarm.since), now_s)}`)),
      html("p", alarm.message),
      html("p.cure", html("b", "Cure: "), alarm.cure))),
    alarms.length > MAX_ROWS && note(`And ${alarms.length - MAX_ROWS} more.`),
  ];
}

// The budget is free-form JSON, so nothing in it is taken on trust.
function budgetText(budget, beam_deg) {
  const string = (value) => (typeof value === "string" ? value : "");
  const costs = Array.isArray(budget?.costs) ? budget.costs.filter((cost) => string(cost?.cause)).slice(0, 8) : [];
  if (!costs.length) return null;
  return [
    table(["Error source", "Share of beam", ">Error"], costs.map(({ cause, error_deg }) => [
      cause === budget.largest ? html("b", `${cause} (largest)`) : cause,
      typeof error_deg === "number" ? meter(error_deg / beam_deg) : "unknown",
      typeof error_deg === "number" ? words.error(error_deg) : "–"])),
    note(string(budget.advice)),
  ];
}

export function planText({ plan, info, now_s }) {
  if (!plan) return note("None is being prepared or flown.");
  const [start, stop] = [plan.start, plan.stop].map((time) => words.when(words.instant(time), now_s));
  return [
    html("p.spread", html("b", plan.target), html("span", `${start} to ${stop}`)),
    html("p", plan.lost_s > 0
      ? flag("warn", `The mount will lose ${words.seconds(plan.lost_s)}`)
      : flag("good", "The mount can follow all of it")),
    plan.notes.slice(0, 5).map((text) => note(text)),
    budgetText(plan.budget, info?.half_beam_deg),
  ];
}

export function orbitsText({ schedule, now_s }) {
  if (!schedule?.orbits.length) return note("No orbits yet.");
  const since_s = now_s - words.instant(schedule.time) || 0;
  const oldest = schedule.orbits.toSorted((a, b) => (b.age_s ?? -Infinity) - (a.age_s ?? -Infinity) || 0);
  return [
    table(["Satellite", "Source", ">Age"], oldest.slice(0, MAX_ROWS).map((orbit) => [
      orbit.satellite, html("span", attributes({ title: orbit.kind.slice(0, 80) }), orbit.source.split("/").at(-1)),
      words.age(orbit.age_s == null ? null : orbit.age_s + since_s)])),
    oldest.length > MAX_ROWS && note(`And ${oldest.length - MAX_ROWS} newer.`),
  ];
}

const causesOf = ({ causes }) =>
  Object.entries(causes ?? {}).slice(0, 20).map(([cause, lost_s]) => `${words.spaced(cause)} ${words.fixed(lost_s, 0, " s")}`);

export function reportsText({ reports, report, now_s }) {
  // The last report is published even when it could not be stored, and again when it is amended.
  const stored = (reports?.reports ?? []).filter((each) => each.start !== report?.start || each.satellite !== report?.satellite);
  // But the daemon takes it off the list while its pass goes on after a restart.
  const isResumed = report && reports?.reports.length === stored.length && words.instant(report.stop) > now_s;
  const all = [!isResumed && report, ...stored].filter(Boolean).sort((a, b) => words.instant(b.start) - words.instant(a.start)).slice(0, MAX_ROWS);
  if (!all.length) return note("No pass has ended yet.");
  const level = ({ lost_s, planned_s }) => (lost_s < 1 ? "good" : lost_s < 0.1 * planned_s ? "warn" : "bad");
  const why = (each) => [each.outcome !== "completed" && each.outcome, ...causesOf(each)].filter(Boolean).join(", ");
  return table(["Satellite", ">Start", ">Lost", "Why", ">RMS error?"], all.map((each) => [
    [sign(level(each)), " ", each.satellite], words.brieflyWhen(words.instant(each.start), now_s), words.seconds(each.lost_s),
    html("span.why", attributes({ title: [why(each), ...each.alarms].join("\n").slice(0, 700) }), why(each) || "–"),
    [each.basis !== "measured" && html("span.note", `${each.basis} `), words.error(each.rms_error_deg)]]));
}

export const rehearsal = (summary) =>
  summary.simulated && html("span.rehearsal", `Rehearsal${summary.speed === 1 ? "" : ` ×${+summary.speed.toPrecision(3)}`}`);
