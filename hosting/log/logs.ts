import { fstatSync } from "node:fs";
import { messageOf } from "../../engine/util/text.ts";
import { settlesWithin } from "../../engine/util/time.ts";
import { isGranted } from "../../site/processes/permissions.ts";
import { LogFile, messageFileOf } from "./file.ts";
import { type Loggers, type LogSettings, makeLoggers, type WriteEntry } from "./logger.ts";
import { type Output, Sink } from "./sink.ts";

export type { LogSettings };

export interface Logs extends Loggers, AsyncDisposable {
  /** Takes an entry that a worker has made. */
  write: WriteEntry;
  /** Prints text as it is, whatever the levels, unless `silent` is set. */
  announce(text: string): void;
  /** Opens the log file anew, after a rotation. */
  reopen(): void;
}

/** How long a stop waits for a blocked output, such as a pipe that nobody reads. */
const FLUSH_TIMEOUT_MS = 2000;

/** Opens the server's log and access log. Disposing of them writes what is waiting. */
export function openLogs(
  settings: LogSettings,
  streams: Record<"stdout" | "stderr", Output> = Deno,
): Logs {
  const { silent, logcatfile } = settings;
  const file = logcatfile === undefined ? undefined : new LogFile(logcatfile);
  const { messageFile, problem } = openMessageFile(settings);
  const sinksFor = (name: string, output?: Output) =>
    output ? [new Sink(output, (what) => log.error(`The log's ${name} ${what}`))] : [];
  const toFile = sinksFor(`file ${logcatfile}`, file);
  const toStdout = sinksFor("standard output", silent ? undefined : streams.stdout);
  const toMessageFile = sinksFor("message file", messageFile);
  // Log analysers take `combined` lines only, so messages are kept out of where those go.
  const apart = settings.logFormat === "combined";
  const needsStderr = !silent || (apart && file !== undefined && !messageFile);
  const toStderr = sinksFor("standard error", needsStderr ? streams.stderr : undefined);

  const accessSinks = [...toStdout, ...toFile];
  const errorSinks = [...toStderr, ...apart ? toMessageFile : toFile];
  const infoSinks = apart ? errorSinks : accessSinks;
  // Scripts read the banner from standard output, so it moves only if that is the access log's file.
  const toBanner = apart && !silent && !file && stdoutIsFile() ? toStderr : toStdout;
  const write: WriteEntry = (kind, line) => {
    const isError = kind === "warn" || kind === "error";
    for (const sink of kind === "access" ? accessSinks : isError ? errorSinks : infoSinks) {
      sink.add(line);
    }
  };
  const { log, hooks } = makeLoggers(settings, write);
  if (problem) log.warn(`${problem}. Messages go to standard error only`);

  return {
    log,
    hooks,
    write,
    announce: (text) => toBanner.forEach((sink) => sink.add(text)),
    reopen() {
      try {
        file?.reopen();
        messageFile?.reopen();
        if (file) log.info(`Reopened ${logcatfile}`);
      } catch (error) {
        log.error(`${messageOf(error)}. The old one stays in use`);
      }
    },
    async [Symbol.asyncDispose]() {
      const sinks = [toFile, toMessageFile, toStdout, toStderr].flat();
      const flush = () => Promise.all(sinks.map((sink) => sink.flush()));
      // Twice, because a failure in the first flush adds an error line to the other outputs.
      await settlesWithin(FLUSH_TIMEOUT_MS, flush().then(flush));
      file?.close();
      messageFile?.close();
    },
  };
}

function stdoutIsFile(): boolean {
  try {
    return fstatSync(1).isFile();
  } catch {
    return false;
  }
}

/** Failing to open it does not stop the start: a server may be allowed its log file and no other. */
function openMessageFile(settings: LogSettings): { messageFile?: LogFile; problem?: string } {
  const path = messageFileOf(settings);
  if (path === undefined) return {};
  if (!isGranted({ name: "write", path })) {
    return { problem: `Permission is needed to write ${path}: add it to --allow-write` };
  }
  try {
    return { messageFile: new LogFile(path) };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}
