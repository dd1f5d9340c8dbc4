import { ALREADY_CLOSED } from "../../engine/socket/socket.ts";
import { isResponse } from "../../engine/web/polyfills.ts";
import { extendUpgradeWebSocket } from "../../engine/web/upgrade.ts";
import { provideData } from "../code/client-data.ts";
import type { Instance } from "../code/instance.ts";
import { Modules } from "../code/modules.ts";
import { UrlUse } from "../code/url-use.ts";
import { type WebAnswer, webStyle } from "../code/web-style.ts";
import { RequestOpt } from "../core/opt.ts";
import type { SiteRequest } from "../core/request.ts";
import { FileFault } from "../errors/fault.ts";
import type { SiteFile } from "../files/site-file.ts";
import { runFor } from "../runtime/async-context.ts";
import type { Kind, KindServices } from "./kind.ts";

const NO_HANDLER =
  "the module exports no default function, default { fetch } or method such as GET to answer with";

/** `*.mod.ts`: a module that keeps its state between requests. */
export function moduleKind({ graph, imports, options }: KindServices): Kind {
  const modules = new Modules(graph, options.log);
  const styles = new WeakMap<Instance, WebAnswer | undefined>();
  const webAnswer = (instance: Instance): WebAnswer | undefined =>
    styles.getOrInsertComputed(instance, ({ exports }) => webStyle(exports));
  const urlUse = new UrlUse();
  extendUpgradeWebSocket();

  function call(
    handler: unknown,
    request: SiteRequest,
    file: SiteFile,
    ...more: unknown[]
  ): unknown {
    if (typeof handler !== "function") {
      throw new FileFault(file.path, NO_HANDLER);
    }
    const { socket, opt } = request;
    const url = urlUse.needsUrl(handler) ? request.url : undefined;
    return runFor(request.reply, () => handler(socket, url, file.path, opt, ...more));
  }

  /** Calls `init` with the first request. True if the handler must still answer it. */
  async function start(instance: Instance, request: SiteRequest, file: SiteFile): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<void>(), { reply, hops } = request;
    const settle = (started: boolean): void => {
      if (instance.started === promise) instance.started = started;
      resolve();
    };
    instance.started = promise;
    RequestOpt.bindToModule(request.opt, instance.lifetime);
    reply.onCommit = () => settle(true);
    try {
      const reset = (): void => graph.retire(instance.version);
      await call(instance.exports.init, request, file, reset, { mod: instance.past }, imports);
      instance.past = undefined;
      settle(true);
    } catch (error) {
      // Unless it had begun to answer, the next request tries again.
      settle(false);
      throw error;
    }
    const answers = instance.exports.default !== undefined || webAnswer(instance) !== undefined;
    return reply.unanswered && request.hops === hops && answers;
  }

  async function startAndAnswer(
    loading: Instance | Promise<Instance>,
    request: SiteRequest,
    file: SiteFile,
  ): Promise<void> {
    const instance = await loading;
    // For `init`. A web-style handler reads the body as it likes, so it is not kept waiting.
    if (instance.started !== true) {
      await (webAnswer(instance) ? provideData(request, "stream") : instance.body.provide(request));
    }
    while (instance.started instanceof Promise) await instance.started;
    if (instance.started || await start(instance, request, file)) {
      await answerWith(instance, request, file);
    }
  }

  function answerWith(
    instance: Instance,
    request: SiteRequest,
    file: SiteFile,
  ): void | Promise<void> {
    RequestOpt.bindToModule(request.opt, instance.lifetime);
    const web = webAnswer(instance),
      answered = web ? runFor(request.reply, () => web(request)) : false;
    return answered === false ? answerBySocket(instance, request, file) : answered;
  }

  function answerBySocket(
    instance: Instance,
    request: SiteRequest,
    file: SiteFile,
  ): void | Promise<void> {
    const check = (result: unknown): void => {
      if (!result || !request.reply.unanswered || !isResponse(result)) return;
      throw new FileFault(file.path, "to answer with a Response, export default { fetch } or GET");
    };
    const answer = (): void | Promise<void> => {
      const result = call(instance.exports.default, request, file);
      return result instanceof Promise && result !== ALREADY_CLOSED
        ? result.then(check)
        : check(result);
    };
    return instance.body.provide(request)?.then(answer) ?? answer();
  }

  return {
    name: "module",
    ending: /\.(?:mod\.[jt]s|deno\.ts)$/i,
    answer(request, file): void | Promise<void> {
      const instance = modules.instance(file);
      const ready = !(instance instanceof Promise) && instance.started === true;
      return ready ? answerWith(instance, request, file) : startAndAnswer(instance, request, file);
    },
    close: () => modules.close(),
  };
}
