import { messageOf } from "../../engine/util/text.ts";
import { settlesWithin } from "../../engine/util/time.ts";
import { LogFile } from "./file.ts";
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
  const sinksFor = (name: string, output?: Output) =>
    output ? [new Sink(output, (what) => log.error(`The log's ${name} ${what}`))] : [];
  const toFile = sinksFor(`file ${logcatfile}`, file);
  const toStdout = sinksFor("standard output", silent ? undefined : streams.stdout);
  const toStderr = sinksFor("standard error", silent ? undefined : streams.stderr);

  const infoSinks = [...toStdout, ...toFile], errorSinks = [...toStderr, ...toFile];
  const write: WriteEntry = (level, line) => {
    for (const sink of level === "warn" || level === "error" ? errorSinks : infoSinks) {
      sink.add(line);
    }
  };
  const { log, hooks } = makeLoggers(settings, write);

  return {
    log,
    hooks,
    write,
    announce: (text) => toStdout.forEach((sink) => sink.add(text)),
    reopen() {
      try {
        file?.reopen();
        if (file) log.info(`Reopened ${logcatfile}`);
      } catch (error) {
        log.error(`${messageOf(error)}. The old one stays in use`);
      }
    },
    async [Symbol.asyncDispose]() {
      const flush = () => Promise.all([toFile, toStdout, toStderr].flat().map((s) => s.flush()));
      // Twice, because a failure in the first flush adds an error line to the other outputs.
      await settlesWithin(FLUSH_TIMEOUT_MS, flush().then(flush));
      file?.close();
    },
  };
}
