import { dirname } from "node:path";
import { type Client, HttpError, type ResponseRecord } from "../../engine/mod.ts";
import type { Logger } from "../../site/options.ts";
import { reason, StartFault } from "../fault.ts";
import { accessFormatter } from "./access.ts";
import { type Format, formatMessage, type Level, LEVELS, oneLine } from "./format.ts";
import { type Output, Sink } from "./sink.ts";

export interface LogSettings {
  silent: boolean;
  logcatfile: string | undefined;
  loglevels: readonly Level[];
  logFormat: Format;
}

export interface Logs extends AsyncDisposable {
  /** Also has `debug2`, `log3` and the like, for site code. */
  log: Logger;
  /** For the engine. `onResponse` is absent when nothing would be written. */
  hooks: {
    onError(error: unknown, client?: Client): void;
    onResponse?(record: ResponseRecord): void;
  };
  /** Prints text as it is, whatever the levels, unless `silent` is set. */
  announce(text: string): void;
}

/** How long a stop waits, in ms, for an output that nobody reads. */
const CLOSE_TIME = 2000;

/** Opens the server's log and access log. Disposing of them writes what is waiting. */
export function openLogs(
  { silent, logcatfile, loglevels, logFormat }: LogSettings,
  streams: Record<"stdout" | "stderr", Output> = Deno,
): Logs {
  const file = logcatfile === undefined ? undefined : openFile(logcatfile);
  const sinksFor = (name: string, output?: Output) =>
    output ? [new Sink(output, (what) => log.error(`The log's ${name} ${what}`))] : [];
  const toFile = sinksFor(`file ${logcatfile}`, file);
  const toStdout = sinksFor("standard output", silent ? undefined : streams.stdout);
  const toStderr = sinksFor("standard error", silent ? undefined : streams.stderr);

  function writerFor(level: Level): ((line: string) => void) | undefined {
    const sinks = [...level === "warn" || level === "error" ? toStderr : toStdout, ...toFile];
    if (sinks.length === 0 || !loglevels.includes(level)) return undefined;
    return (line) => {
      for (const sink of sinks) sink.add(line);
    };
  }

  const log = makeLogger((level) => {
    const write = writerFor(level);
    return write ? (...parts) => write(formatMessage(logFormat, level, parts)) : () => {};
  });
  const hooks: Logs["hooks"] = { onError: (error, client) => reportError(log, error, client) };
  const writeAccess = writerFor("info"), formatAccess = accessFormatter(logFormat);
  if (writeAccess) hooks.onResponse = (record) => writeAccess(formatAccess(record));

  return {
    log,
    hooks,
    announce: (text) => toStdout.forEach((sink) => sink.add(text)),
    async [Symbol.asyncDispose]() {
      const flush = () => Promise.all([toFile, toStdout, toStderr].flat().map((s) => s.flush()));
      const deadline = Promise.withResolvers<void>();
      const timer = setTimeout(deadline.resolve, CLOSE_TIME);
      // Twice, as one output's failure is reported to the others.
      await Promise.race([flush().then(flush), deadline.promise]);
      clearTimeout(timer);
      file?.close();
    },
  };
}

function makeLogger(methodFor: (level: Level) => Logger[Level]): Logger {
  const methods = LEVELS.flatMap((level) => {
    const method = methodFor(level);
    return ["", ..."0123456789"].map((digit) => [level + digit, method]);
  });
  // Every site gets this object, and none may change it for the others.
  return Object.freeze(Object.fromEntries(methods));
}

function reportError(log: Logger, error: unknown, client?: Client): void {
  const request = client?.isValid ? ` ${client.method} ${client.path.slice(0, 200)}` : "";
  const who = oneLine((client?.address.hostname ?? "-") + request);
  if (error instanceof HttpError) log.warn(`${who}: ${error.status} ${oneLine(error.message)}`);
  else log.error(`${who}:`, error);
}

function openFile(path: string): Deno.FsFile {
  const open = () => Deno.openSync(path, { append: true, create: true, mode: 0o640 });
  try {
    try {
      return open();
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
      Deno.mkdirSync(dirname(path), { recursive: true });
      return open();
    }
  } catch (error) {
    throw new StartFault(`Cannot open the log file ${path}: ${reason(error)}`);
  }
}
