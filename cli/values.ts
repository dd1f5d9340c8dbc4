import { isIP } from "node:net";
import { resolve } from "node:path";
import { quote } from "../engine/util/text.ts";
import { StartFault } from "../hosting/fault.ts";
import type { Endpoint } from "../hosting/ports/plan.ts";
import type { AddressRange } from "../site/core/options.ts";
import { nearest } from "../site/data/nearest.ts";

/** How the text of a setting becomes its value. */
export interface ValueType<T> {
  /** Stands for the value in `--help`. A switch has none, as its flag needs no value. */
  placeholder?: string;
  /** Whether repeating the flag adds to the value instead of replacing it. */
  repeats?: boolean;
  /** Throws a `StartFault` that says what was expected. */
  parse(text: string, root: string): T;
  /** Writes a default for `--help`. */
  show?(value: T): string;
}

function refuse(text: string, expected: string): never {
  throw new StartFault(`${quote(text)} is not ${expected}`);
}

/** A "did you mean" ending for the message about an unknown word, or "" if none is close. */
export function suggestion(word: string, known: readonly string[], prefix = ""): string {
  const near = nearest(word, known);
  return near === undefined ? "" : `; did you mean ${prefix}${near}?`;
}

export const text: ValueType<string> = { placeholder: "TEXT", parse: (text) => text };

export const file: ValueType<string> = {
  placeholder: "FILE",
  parse(text, root) {
    // Double quotes in .env turn the \n of "certs\new.pem" into a line break.
    if (/\p{Cc}/u.test(text)) refuse(text, "a path; write backslashes without double quotes");
    return resolve(root, text);
  },
};

export const url: ValueType<string> = {
  placeholder: "URL",
  parse: (text) =>
    /^https?:\/\//i.test(text) && URL.canParse(text) ? text : refuse(text, "an http or https URL"),
};

/** Its error does not quote the text, which may hold a password. */
export const redisUrl: ValueType<string> = {
  placeholder: "URL",
  parse(text) {
    const shaped = /^rediss?:\/\/[^/?#\s]+(?:\/\d{0,9})?$/i.test(text) && URL.parse(text)?.hostname;
    if (shaped && decodes(text)) return text;
    throw new StartFault(
      "expected redis[s]://[USER:PASSWORD@]HOST[:PORT][/DATABASE], with any of /?#% in the " +
        "password percent-encoded",
    );
  },
};

function decodes(text: string): boolean {
  try {
    return Boolean(decodeURIComponent(text));
  } catch {
    return false;
  }
}

export const BOOLEAN_WORD = /^(?:(1|true|yes|on)|0|false|no|off)$/i;

export const toggle: ValueType<boolean> = {
  parse(text) {
    const word = BOOLEAN_WORD.exec(text) ?? refuse(text, "1/0, true/false, yes/no or on/off");
    return word[1] !== undefined;
  },
  show: (value) => value ? "on" : "off",
};

export const address: ValueType<string> = {
  placeholder: "ADDR",
  parse(text) {
    const bare = text.replace(/^\[(.*)\]$/, "$1");
    const isName = /^[\w.-]+$/.test(text) && /[a-z]/i.test(text);
    return isIP(bare) || isName ? bare : refuse(text, "an IP address or a host name");
  },
};

export const range: ValueType<AddressRange> = {
  placeholder: "ADDR[/BITS]",
  parse(text): AddressRange {
    const [, address = "", given] = /^([^/%]+)(?:\/(\d+))?$/.exec(text) ?? [];
    const max = isIP(address) === 4 ? 32 : 128, bits = Number(given ?? max);
    if (isIP(address) && bits <= max) return { address, bits };
    return refuse(text, "an address or a range such as 10.0.0.0/8");
  },
};

export const endpoint: ValueType<Endpoint> = {
  placeholder: "[ADDR:]PORT",
  parse(text, root) {
    const [, host, port] = /^(?:(\[.+\]|[^:]*):)?(\d+)$/.exec(text) ??
      refuse(text, "a port, such as 8080, 127.0.0.1:8080 or [::1]:8080");
    if (Number(port) > 65535) refuse(port, "a port from 0 to 65535");
    return { hostname: host ? address.parse(host, root) : undefined, port: Number(port) };
  },
};

export const protocol: ValueType<string> = {
  placeholder: "NAME",
  parse: (text) =>
    /^[!-~]{1,255}$/.test(text) ? text.toLowerCase() : refuse(text, "a protocol name"),
};

/** One of some words, in any letter case. `simplify` maps other spellings to them. */
export function choice<T extends string>(
  words: readonly T[],
  simplify = (text: string) => text,
): ValueType<T> {
  return {
    placeholder: "NAME",
    parse: (text) =>
      words.find((word) => word === simplify(text.toLowerCase())) ??
        refuse(text, `one of ${words.join(", ")}${suggestion(text, words)}`),
  };
}

export function list<T>(item: ValueType<T>): ValueType<T[]> {
  return {
    placeholder: `${item.placeholder};...`,
    repeats: true,
    parse: (text, root) =>
      text.split(/[;,]/).map((part) => part.trim()).filter(Boolean)
        .map((part) => item.parse(part, root)),
    show: (values) => values.join(";"),
  };
}

interface Measure {
  placeholder: string;
  expected: string;
  /** What each unit is worth. */
  units: Record<string, number>;
  /** The units that defaults are shown in, largest first. */
  shown: string[];
  max: number;
}

function measure({ placeholder, expected, units, shown, max }: Measure) {
  const factor = (unit: string) => new Map(Object.entries(units)).get(unit.toLowerCase()) ?? NaN;
  const show = (value: number) => {
    const unit = shown.find((unit) => value > 0 && value % factor(unit) === 0) ?? "";
    return `${value / factor(unit)}${unit}`;
  };
  return (min: number): ValueType<number> => ({
    placeholder,
    show,
    parse(text) {
      // A fraction needs a unit: a bare 1.000 may mean one or a thousand.
      const [, digits, unit = ""] = /^(\d+|\d+\.\d+(?=\s*[a-z]))\s*([a-z]*)$/i.exec(text) ?? [];
      const value = Math.round(Number(digits) * factor(unit));
      if (Number.isNaN(value)) refuse(text, expected);
      if (value < min) {
        refuse(text, `enough: the least is ${min}, and 0 does not mean no limit`);
      }
      if (value > max) refuse(text, `in range: the most is ${show(max)}`);
      return value;
    },
  });
}

/** Makes the type of a numeric setting, given its minimum. */
type Amount = (min: number) => ValueType<number>;

export const count: Amount = measure({
  placeholder: "N",
  expected: "a whole number",
  units: { "": 1 },
  shown: [],
  max: Number.MAX_SAFE_INTEGER,
});

export const size: Amount = measure({
  placeholder: "SIZE",
  expected: "a size, such as 65536, 64KiB or 10MB",
  units: Object.fromEntries([
    ["", 1],
    ["b", 1],
    ...[..."kmgt"].flatMap((letter, index) => [
      [letter, 1024 ** (index + 1)],
      [`${letter}ib`, 1024 ** (index + 1)],
      [`${letter}b`, 1000 ** (index + 1)],
    ]),
  ]),
  shown: ["TiB", "GiB", "MiB", "KiB"],
  max: 2 ** 52,
});

export const time: Amount = measure({
  placeholder: "TIME",
  expected: "a time, such as 500 (milliseconds), 30s or 2m",
  units: { "": 1, ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000, d: 86_400_000 },
  shown: ["d", "s"],
  // A timer set for 2^31 ms or more fires at once.
  max: 24 * 86_400_000,
});

const MAX_WORKERS = 256;

export const workers: ValueType<number> = {
  placeholder: "N|auto",
  show: String,
  parse(text) {
    if (/^auto$/i.test(text)) return Math.min(navigator.hardwareConcurrency, MAX_WORKERS);
    const fits = /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_WORKERS;
    return fits ? Number(text) : refuse(text, `auto or a number from 1 to ${MAX_WORKERS}`);
  },
};
