import type { AiConfig } from "./config.ts";
import type { Change, Page, PageState } from "./states.ts";

type Rules = Pick<AiConfig, "version" | "cycle" | "maxPerHour">;
type Known = PageState | undefined;

/** What a request gets without a generation: a page, or a time to come back at. */
export type Outcome =
  | { readonly page: Page }
  | { readonly barred: "pause" | "maxPerHour"; readonly until: number };

export function hasPage(outcome: Outcome): outcome is { readonly page: Page } {
  return Object.hasOwn(outcome, "page");
}

const HOUR_MS = 3_600_000;
/** The pause doubles with each failure in a row. */
const FIRST_PAUSE_MS = 5000, MAX_PAUSE_MS = 300_000;

/** Spends one use of the page if it has any. No verdict means that a generation is due. */
export function use(known: Known, rules: Rules, now: number): Change<Outcome | undefined> {
  const state = stateFor(known, rules), { page, usesLeft } = state;
  if (page && usesLeft === null) return { result: { page } };
  if (page && usesLeft) return { state: { ...state, usesLeft: usesLeft - 1 }, result: { page } };
  const bar = holdOf(state, rules, now);
  return { result: bar && page ? { page } : bar };
}

/** As `use`, but a generation that is due is counted as begun. */
export function begin(known: Known, rules: Rules, now: number): Change<Outcome | undefined> {
  const used = use(known, rules, now), state = stateFor(known, rules);
  if (used.result) return used;
  const started = rules.maxPerHour ? [...lastHour(state, now), now] : [];
  return { state: { ...state, started }, result: undefined };
}

/** Keeps a new page, which `visitors` requests have had already. */
export function succeed(known: Known, rules: Rules, page: Page, visitors: number): Change<void> {
  if (isOutdated(known, rules)) return { result: undefined };
  const { version, cycle } = rules, { started } = stateFor(known, rules);
  const usesLeft = cycle === undefined ? null : Math.max(0, cycle + 1 - visitors);
  return { state: { version, page, usesLeft, started }, result: undefined };
}

/** Gives `visitors` requests the page of a generation that ended while they waited, if one did. */
export function share(
  known: Known,
  rules: Rules,
  earlier: Page | undefined,
  visitors: number,
): Change<Outcome | undefined> {
  const state = stateFor(known, rules), { page, usesLeft } = state;
  if (state !== known || !page || page.id === earlier?.id) return { result: undefined };
  if (!usesLeft) return { result: { page } };
  return { state: { ...state, usesLeft: Math.max(0, usesLeft - visitors) }, result: { page } };
}

/** Begins a pause, of at least the `asked` ms that the provider wants. */
export function fail(known: Known, rules: Rules, now: number, asked = 0): Change<Outcome> {
  const state = stateFor(known, rules), { page } = state, failures = state.pause?.failures ?? 0;
  const own = Math.min(FIRST_PAUSE_MS * 2 ** failures, MAX_PAUSE_MS);
  const until = now + Math.max(own, Math.min(asked, HOUR_MS));
  const result: Outcome = page ? { page } : { barred: "pause", until };
  if (isOutdated(known, rules)) return { result };
  return { state: { ...state, pause: { until, failures: failures + 1 } }, result };
}

/** An edit ends the page's uses and the pause. The page itself and the hour's count stay. */
function stateFor(known: Known, { version }: Rules): PageState {
  if (known?.version === version) return known;
  return { version, page: known?.page, usesLeft: 0, started: known?.started ?? [] };
}

/** Whether another version of the file has begun a generation since this one did. */
function isOutdated(known: Known, { version }: Rules): boolean {
  return known !== undefined && known.version !== version;
}

function holdOf(state: PageState, { maxPerHour }: Rules, now: number): Outcome | undefined {
  const oldest = maxPerHour ? lastHour(state, now).at(-maxPerHour) : undefined;
  const paused = state.pause?.until ?? 0, counted = oldest === undefined ? 0 : oldest + HOUR_MS;
  if (paused > now) return { barred: "pause", until: Math.max(paused, counted) };
  return counted > now ? { barred: "maxPerHour", until: counted } : undefined;
}

function lastHour({ started }: PageState, now: number): number[] {
  return started.filter((time) => time > now - HOUR_MS);
}
