import type { Reply } from "../../engine/core/reply.ts";
import type { Socket } from "../../engine/socket/socket.ts";
import { WebCall } from "../../engine/web/call.ts";
import { Lifetime } from "../store/lifetime.ts";
import type { Store } from "../store/store.ts";
import type { Topics } from "../store/topics.ts";
import type { Site } from "./site.ts";

/** What `opt` needs of the visit that holds it. */
interface Visit {
  readonly socket: Socket;
  readonly reply: Reply;
  readonly site: Site;
}

const PLAIN = { writable: true, enumerable: true, configurable: true };

/** What handlers of both styles get of the state that workers and machines share. */
export interface Shared {
  /** The site's stored values. */
  readonly store: Store;
  /** The site's messages. */
  readonly topics: Topics;
}

/** The `opt` of site code. What is shared is made when it is read, and shows in no copy of it. */
export class VisitOptions implements Shared {
  [name: string]: unknown;
  readonly #visit: Visit;
  #version: Lifetime | undefined;
  #request: Lifetime | undefined;
  #topics: Topics | undefined;

  constructor(visit: Visit, members?: object) {
    this.#visit = visit;
    if (members) Object.assign(this, members);
  }

  /** Lets subscriptions outlast the request, for as long as a module's version is in use. */
  static giveTo(opt: VisitOptions, version: Lifetime): void {
    opt.#version = version;
  }

  get store(): Store {
    return this.#visit.site.space.store;
  }

  // Site code may keep things of its own in `opt`, under these names too.
  set store(value: unknown) {
    Object.defineProperty(this, "store", { value, ...PLAIN });
  }

  get topics(): Topics {
    return this.#topics ??= this.#visit.site.space.topics((end) => {
      const afterRequest = (): () => void => (this.#request ??= lifetimeOf(this.#visit)).onEnd(end);
      let undo = this.#version?.onEnd(() => undo = afterRequest()) ?? afterRequest();
      return () => undo();
    });
  }

  set topics(value: unknown) {
    Object.defineProperty(this, "topics", { value, ...PLAIN });
  }
}

/** It ends with the response or, after an upgrade, with the connection. */
function lifetimeOf({ socket, reply: { exchange } }: Visit): Lifetime {
  const lifetime = new Lifetime(), end = (): void => lifetime.end();
  const upgraded = exchange.state === "done" && socket.client.headers.upgrade !== undefined;
  if (!upgraded) new WebCall(socket).completed.then(end);
  else if (exchange.signal.aborted) end();
  else exchange.signal.addEventListener("abort", end);
  return lifetime;
}
