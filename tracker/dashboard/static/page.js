// Ask the server what is new, and draw it. The browser's own date is never used: times are the station's.

import * as charts from "./charts.js";
import { fill, flag, html, note, sign } from "./dom.js";
import { mountText, wrapPlot } from "./mount.js";
import { card, needsAttention } from "./overview.js";
import * as panels from "./panels.js";
import { skyPlot, skyText } from "./sky.js";
import { antennasPlot, schedulePlot, scheduleText } from "./timeline.js";
import * as words from "./words.js";

const POLL_MS = 500;
const PATIENCE_MS = 4000;
const DOWNLOAD_MS = 30000;
const HISTORY_SAMPLES = 1800;
const MOST_IN_TIMELINE = 30;
const THEMES = ["auto", "light", "dark"];
const BY_NAME = new Intl.Collator("en", { numeric: true });
const HEALTH = {
  live: ["good", "Live"],
  stale: ["bad", "Stale"],
  offline: ["bad", "Offline"],
  unknown: ["unknown", "Not live"],
};
const PANELS = {
  schedule: [schedulePlot, scheduleText], // first, because its height decides what is left for the charts
  sky: [skyPlot, skyText],
  signal: [charts.signalPlot, charts.signalText],
  error: [charts.errorPlot, charts.errorText],
  mount: [wrapPlot, mountText],
  clock: [charts.clockPlot, charts.clockText],
  alarms: [null, panels.alarmsText],
  plan: [null, panels.planText],
  orbits: [null, panels.orbitsText],
  reports: [null, panels.reportsText],
};

const byId = (id) => document.getElementById(id);
const options = () => new URLSearchParams(location.hash.slice(1));

let news = null; // the server's last answer
let answered_ms = 0;
let refused = false;
let held = { name: null, outlines: new Map() }; // all that is known of the station on show, or of all in outline
let lone = null; // with one station on the broker, that is the page
let wake = () => {};

const wanted = () => options().get("station") ?? (options().has("all") ? null : lone);

async function poll() {
  const name = wanted();
  const query = new URLSearchParams({ station: name ?? "", since: (held.name === name && held.cursor) || "" });
  const response = await fetch(`state?${query}`, { signal: AbortSignal.timeout(DOWNLOAD_MS) });
  news = await response.json();
  answered_ms = performance.now();
  if (held.name !== name || news.station?.whole) {
    held = { name, parts: {}, errors: [], signals: [], outlines: new Map() };
  }
  if (news.station) {
    for (const key of ["errors", "signals"]) {
      const fresh = news.station[key].map(([time, ...rest]) => [words.instant(time), ...rest]);
      held[key] = [...held[key], ...fresh].slice(-HISTORY_SAMPLES);
    }
    Object.assign(held.parts, news.station.parts);
  }
  for (const entry of Object.entries(news.outlines)) held.outlines.set(...entry);
  // A page that waits for a station to appear must then be told all about it.
  held.cursor = news.station || name === null ? news.cursor : null;
  lone = news.stations.length === 1 ? news.stations[0].name : null;
}

async function keepPolling() {
  for (;;) {
    refused = await poll().then(() => false, () => true);
    draw();
    if (refused || held.name === wanted()) {
      await new Promise((resolve) => setTimeout((wake = resolve), POLL_MS));
    }
  }
}

const cutOff = () => refused || performance.now() - answered_ms > PATIENCE_MS;

/** Nothing that was said before the server fell silent may still pass for live. */
const doubted = (summary) => (cutOff() ? { ...summary, health: "unknown", level: "unknown", verdict: "Unknown" } : summary);

/** A station's clock runs on between statuses, at its own speed, but stands still once they stop. */
function stationTime(summary) {
  const since_s = summary.age_s + (performance.now() - answered_ms) / 1000;
  return words.instant(summary.time) + (summary.health === "live" ? Math.min(since_s, 2) * summary.speed : 0);
}

function banners(summary, station) {
  const last = summary?.time ? ` What follows is as of ${words.day(stationTime(summary))} ${words.second(stationTime(summary))} UTC.` : "";
  const list = [];
  if (cutOff()) {
    list.push(["bad", "The dashboard's server does not answer.", `Check tracker dashboard and the network; this page keeps trying.${last}`]);
  } else if (news.broker_problem != null) {
    list.push(["bad", "The dashboard is not on the broker.", news.broker_problem + last]);
  } else if (summary?.health === "offline") {
    list.push(["bad", "The daemon is offline.", `Start it, or check its way to the broker.${last}`]);
  } else if (summary?.health === "stale") {
    list.push(["bad", "The daemon has fallen silent.", `Check it, and its way to the broker.${last}`]);
  }
  if (station) list.push(...panels.standing(station));
  if (summary && news.station.complaint) list.push(["warn", "", news.station.complaint]);
  if (news?.notice) list.push(["warn", "", news.notice]);
  return list.map(([level, lead, rest]) => html(`p.banner.${level}`, sign(level), html("span", html("b", lead), " ", rest)));
}

/** A message that makes no sense spoils its own panel only. */
function guarded(node, content) {
  try {
    fill(node, content());
  } catch (error) {
    fill(node, note("This cannot be drawn from what the broker sent."));
    console.error(error);
  }
}

const fontSize = (node) => parseFloat(getComputedStyle(node).fontSize);

function drawStation(station) {
  const { summary, now_s } = station;
  byId("signal").hidden = !charts.hasSignal(station);
  byId("station").classList.toggle("old", !station.live);
  byId("alarms").classList.toggle("raised", summary.alarms > 0);
  fill(byId("badges"), flag(...HEALTH[summary.health]), panels.rehearsal(summary));
  fill(byId("now"), summary.time && [html("span", words.day(now_s)), html("b", words.second(now_s)),
    html("span", summary.simulated ? "simulated UTC" : "UTC")]);
  guarded(byId("headline"), () => panels.headline(station));
  for (const [id, [, text]] of Object.entries(PANELS)) guarded(byId(id).querySelector(".text"), () => text(station));
  for (const [id, [plot]] of Object.entries(PANELS)) {
    const box = byId(id).querySelector(".plot");
    if (box && !byId(id).hidden) guarded(box, () => plot(station, box.clientWidth, box.clientHeight, fontSize(box)));
  }
}

function drawOverview(stations, name) {
  const attention = stations.filter(needsAttention).length;
  fill(byId("badges"), attention > 0 && flag("warn", `${attention} to look at`));
  fill(byId("now"));
  byId("overview").classList.toggle("large", stations.length <= 4);
  byId("overview").classList.toggle("few", stations.length <= 12);
  byId("overview").classList.toggle("crowded", stations.length > 30);
  const antennas = stations.map((summary) => ({ ...held.outlines.get(summary.name), summary, now_s: stationTime(summary) }));
  guarded(byId("cards"), () => [
    name && note(`No station named ${name} is on the broker.`),
    !name && !stations.length && note("No station is on the broker yet. Start one with tracker run."),
    antennas.map(card)]);
  byId("antennas").hidden = !stations.length || stations.length > MOST_IN_TIMELINE;
  const box = byId("antennas").querySelector(".plot");
  if (!byId("antennas").hidden) guarded(box, () => antennasPlot(antennas, box.clientWidth, fontSize(box)));
}

function draw() {
  const name = wanted();
  if (news && held.name !== name && !cutOff()) return;
  const stations = (news?.stations ?? []).map(doubted).sort((a, b) => BY_NAME.compare(a.name, b.name));
  const summary = news?.station && held.name === name ? doubted(news.station.summary) : null;
  byId("station").hidden = !summary;
  byId("overview").hidden = !!summary;
  fill(byId("title"), summary ? name : "All stations");
  const { parts, errors, signals } = held;
  const station = summary && { ...parts, errors, signals, summary, now_s: stationTime(summary), live: summary.health === "live" };
  fill(byId("banners"), banners(summary, station));
  const others = stations.filter((each) => each.name !== name && needsAttention(each)).length;
  fill(byId("all"), summary && [`All stations (${stations.length})`, others > 0 && flag("warn", `${others} to look at`)]);
  document.title = summary ? `${summary.verdict} · ${name} · tracker` : "All stations · tracker";
  if (summary) drawStation(station);
  else drawOverview(stations, name);
}

// The theme lives in the address, so that a wall screen can be given one.
function setTheme(theme) {
  document.documentElement.dataset.theme = THEMES.includes(theme) ? theme : "auto";
  fill(byId("theme"), `Theme: ${document.documentElement.dataset.theme}`);
}

byId("theme").addEventListener("click", () => {
  const theme = THEMES[(THEMES.indexOf(document.documentElement.dataset.theme) + 1) % THEMES.length];
  history.replaceState(null, "", `?theme=${theme}${location.hash}`);
  setTheme(theme);
});
setTheme(new URLSearchParams(location.search).get("theme"));
addEventListener("hashchange", () => wake());
setInterval(() => cutOff() && draw(), 1000); // a request that hangs must not freeze a live-looking page
keepPolling();
