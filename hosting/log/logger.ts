import { HttpError } from "../../engine/core/errors.ts";
import type { Client, ResponseRecord } from "../../engine/mod.ts";
import { oneLine } from "../../engine/util/text.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { accessFormatter } from "./access.ts";
import { type Format, formatMessage, joinParts, type Level, LEVELS } from "./format.ts";

export interface LogSettings {
  silent: boolean;
  logcatfile: string | undefined;
  loglevels: readonly Level[];
  logFormat: Format;
}

/** What a worker logs with. */
export interface Loggers {
  /** Also has `debug2`, `log3` and the like, for site code. */
  log: Logger;
  /** For the engine. `onResponse` is absent when nothing would be written. */
  hooks: {
    onError(error: unknown, client?: Client): void;
    onResponse?(record: ResponseRecord): void;
  };
}

/** A message's level, or a line of the access log. */
export type EntryKind = Level | "access";

/** Takes an entry. `message` is its text without time and level; the access log has none. */
export type WriteEntry = (kind: EntryKind, line: string, message?: string) => void;

/** Makes the loggers. For a level that is turned off, the methods do nothing. */
export function makeLoggers(settings: LogSettings, write: WriteEntry): Loggers {
  const { silent, logcatfile, loglevels, logFormat } = settings;
  const levels = silent && logcatfile === undefined ? [] : loglevels;
  const methods = LEVELS.flatMap((level) => {
    const method = !levels.includes(level) ? () => {} : (...parts: unknown[]) => {
      const message = joinParts(parts);
      write(level, formatMessage(logFormat, level, [message]), message);
    };
    return ["", ..."0123456789"].map((digit) => [level + digit, method]);
  });
  // Every site gets this object, and none may change it for the others.
  const log: Logger = Object.freeze(Object.fromEntries(methods));

  const hooks: Loggers["hooks"] = { onError: (error, client) => reportError(log, error, client) };
  const formatAccess = accessFormatter(logFormat);
  if (levels.includes("info")) hooks.onResponse = (record) => write("access", formatAccess(record));
  return { log, hooks };
}

function reportError(log: Logger, error: unknown, client?: Client): void {
  const request = client?.isValid ? ` ${client.method} ${client.path.slice(0, 200)}` : "";
  const who = oneLine((client?.address.hostname ?? "-") + request);
  if (error instanceof HttpError) log.warn(`${who}: ${error.status} ${oneLine(error.message)}`);
  else log.error(`${who}:`, error);
}
