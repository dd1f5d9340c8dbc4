// What make.ts had fd33eef store, and so what every later release must give back.

export const DAY = 86_400_000;

/** By the URL of a site's data module. Each site has a `dir` of its own, and so its own keys. */
export const VALUES: Record<string, Record<string, unknown>> = {
  "/data": {
    text: 'héllo "🌍"\n\0',
    number: -1.5e-7,
    largest: Number.MAX_SAFE_INTEGER,
    digits: "42",
    empty: "",
    no: false,
    nothing: null,
    nested: { list: [1, { deep: [] }], "": {} },
    "note:1": "a key with a colon",
    "100% ключ 🔑": "a key beyond ASCII",
  },
  "/top/data": { text: "of http/ itself" },
  "/odd/data": { text: "of a folder whose name must be encoded" },
  "http://ann.users.test/data": { text: "of ann" },
  "http://bob.users.test/data": { text: "of bob" },
};

/** Further keys of the first site: one made by `increment`, and two with a lifetime. */
export const COUNTED = { key: "visits", value: 7 };
export const BRIEF = { key: "brief", value: "for a day", ttl: DAY };
export const LASTING = { key: "lasting", value: "for a century", ttl: 36_500 * DAY };
/** Set just before the server was killed, so that SQLite has it in its log alone. */
export const LAST = { key: "last", value: "before the kill" };

export const call = (...words: unknown[]) => ({ method: "POST", body: JSON.stringify(words) });
