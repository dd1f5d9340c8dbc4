import { provideData } from "../code/client-data.ts";
import type { Instance } from "../code/instance.ts";
import { Modules } from "../code/modules.ts";
import { FileFault } from "../data/fault.ts";
import { runFor } from "../faults.ts";
import type { SiteFile } from "../lookup/site-file.ts";
import type { Visit } from "../visit.ts";
import type { Kind, Services } from "./kind.ts";

/** `*.mod.ts`: a module that keeps its state between requests. */
export function moduleKind({ graph, imports, options }: Services): Kind {
  const modules = new Modules(graph, options.log);

  function call(handler: unknown, visit: Visit, file: SiteFile, ...more: unknown[]): unknown {
    if (typeof handler !== "function") {
      throw new FileFault(file.path, "the module exports no default function to answer with");
    }
    const { socket, url, opt } = visit;
    return runFor(visit.reply, () => handler(socket, url, file.path, opt, ...more));
  }

  /** Gives `init` its request, and tells whether that is still to be answered. */
  async function start(instance: Instance, visit: Visit, file: SiteFile): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<void>(), { reply, hops } = visit;
    const settle = (started: boolean): void => {
      if (instance.started === promise) instance.started = started;
      resolve();
    };
    instance.started = promise;
    reply.onCommit = () => settle(true);
    try {
      const reset = (): void => graph.retire(instance.version);
      await call(instance.exports.init, visit, file, reset, { mod: instance.past }, imports);
      instance.past = undefined;
      settle(true);
    } catch (error) {
      // Unless it had begun to answer, the next request tries again.
      settle(false);
      throw error;
    }
    return reply.untouched && visit.hops === hops && instance.exports.default !== undefined;
  }

  return {
    ending: /\.(?:mod\.[jt]s|deno\.ts)$/i,
    async answer(visit, file): Promise<void> {
      const instance = await modules.instance(file);
      await provideData(visit, instance.streams);
      while (instance.started instanceof Promise) await instance.started;
      if (!instance.started && !await start(instance, visit, file)) return;
      await call(instance.exports.default, visit, file);
    },
    close: () => modules.close(),
  };
}
