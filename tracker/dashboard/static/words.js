// Numbers and times as people read them. An instant is seconds since 1970, by the station's clock.

const NOTHING = "–";
const known = (value) => typeof value === "number" && Math.abs(value) < 1e12;
const pad = (value) => String(value).padStart(2, "0");

// Date knows no leap second.
export const instant = (text) => Date.parse(String(text).replace(/:60(?=[.Z])/, ":59")) / 1000;

export const fixed = (value, digits, unit = "") =>
  known(value) ? (+value.toFixed(digits) + 0).toFixed(digits).replace("-", "−") + unit : NOTHING;

export const signed = (value, digits, unit = "") =>
  (known(value) && +value.toFixed(digits) > 0 ? "+" : "") + fixed(value, digits, unit);

export const degrees = (value, digits = 2) => fixed(value, digits, "°");
export const error = (value_deg) => degrees(value_deg, value_deg < 0.001 ? 4 : value_deg < 1 ? 3 : 1);
export const seconds = (value_s) => fixed(value_s, value_s > 0 && value_s < 100 ? 1 : 0, " s");

export function brief(value_s, write = fixed) {
  const size_s = Math.abs(value_s);
  return size_s < 1 && known(value_s) ? write(value_s * 1000, size_s < 0.01 ? 1 : 0, " ms") : write(value_s, 2, " s");
}

export function age(value_s) {
  if (value_s < 0) return `${age(-value_s)} ahead`; // made after the time for which it is used
  if (!known(value_s) || value_s < 120) return fixed(value_s, 0, " s");
  if (value_s < 7200) return fixed(value_s / 60, 0, " min");
  return value_s < 172800 ? fixed(value_s / 3600, 1, " h") : fixed(value_s / 86400, 1, " days");
}

export function countdown(value_s) {
  if (!known(value_s)) return NOTHING;
  const whole = Math.max(0, Math.ceil(value_s));
  const hours = Math.floor(whole / 3600);
  return `${hours ? `${hours}:` : ""}${pad(Math.floor(whole / 60) % 60)}:${pad(whole % 60)}`;
}

const iso = (at_s, from, to) =>
  Math.abs(at_s) < 1e11 ? new Date(at_s * 1000).toISOString().slice(from, to).replace("T", " ") : NOTHING;

export const minute = (at_s) => iso(at_s, 11, 16);
export const second = (at_s) => iso(at_s, 11, 19);
export const day = (at_s) => iso(at_s, 0, 10);

/** The time of day, with the date unless that is today's. */
export const when = (at_s, now_s) => (day(at_s) === day(now_s) ? second(at_s) : iso(at_s, 5, 16));

export const brieflyWhen = (at_s, now_s) => (day(at_s) === day(now_s) ? minute(at_s) : iso(at_s, 5, 16));

export const spaced = (code) => String(code).slice(0, 40).replaceAll("_", " ");
export const short = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

export const CLOCK_LEVELS = { ok: "good", holdover: "warn", unverified: "warn", bad: "bad" };

const CONTROLLER_LEVELS = new Map(Object.entries({
  following: "good", idle: "idle", stowing: "warn", refusing: "bad", stopped: "bad", fault: "bad", offline: "bad",
}));
export const controllerLevel = (state) => CONTROLLER_LEVELS.get(state) ?? "unknown";

/** A level and a few words for what the receiver says. */
export function reception({ level_db, locked, has_lock, missing_s }) {
  if (missing_s != null) return ["bad", `none for ${fixed(missing_s, 0, " s")}`];
  if (level_db == null) return ["unknown", "no readings"];
  if (!has_lock) return ["idle", "level only"];
  return locked ? ["good", "locked"] : ["idle", "unlocked"];
}

export const offset = ({ az_deg, el_deg }) => `az ${signed(az_deg, 2, "°")}, el ${signed(el_deg, 2, "°")}`;
