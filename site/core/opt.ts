import type { Reply } from "../../engine/core/reply.ts";
import type { Socket } from "../../engine/socket/socket.ts";
import { WebCall } from "../../engine/web/call.ts";
import { Lifetime } from "../store/lifetime.ts";
import type { Store } from "../store/store.ts";
import type { Topics } from "../store/topics.ts";
import type { Site } from "./site.ts";

/** What `opt` needs of the request that holds it. */
interface OptOwner {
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

/** The `opt` of site code. `store` and `topics` are made on first use, and are not enumerable. */
export class RequestOpt implements Shared {
  [name: string]: unknown;
  readonly #request: OptOwner;
  #moduleLifetime: Lifetime | undefined;
  #requestLifetime: Lifetime | undefined;
  #topics: Topics | undefined;

  constructor(request: OptOwner, members?: object) {
    this.#request = request;
    if (members) Object.assign(this, members);
  }

  /** Lets subscriptions outlast the request, for as long as a module's version is in use. */
  static bindToModule(opt: RequestOpt, version: Lifetime): void {
    opt.#moduleLifetime = version;
  }

  get store(): Store {
    return this.#request.site.space.store;
  }

  // Site code may keep things of its own in `opt`, under these names too.
  set store(value: unknown) {
    Object.defineProperty(this, "store", { value, ...PLAIN });
  }

  get topics(): Topics {
    return this.#topics ??= this.#request.site.space.topics((end) => {
      const afterRequest = (): () => void =>
        (this.#requestLifetime ??= lifetimeOf(this.#request)).onEnd(end);
      let undo = this.#moduleLifetime?.onEnd(() => undo = afterRequest()) ?? afterRequest();
      return () => undo();
    });
  }

  set topics(value: unknown) {
    Object.defineProperty(this, "topics", { value, ...PLAIN });
  }
}

/** It ends with the response or, after an upgrade, with the connection. */
function lifetimeOf({ socket, reply: { exchange } }: OptOwner): Lifetime {
  const lifetime = new Lifetime(), end = (): void => lifetime.end();
  const upgraded = exchange.state === "done" && socket.client.headers.upgrade !== undefined;
  if (!upgraded) new WebCall(socket).completed.then(end);
  else if (exchange.signal.aborted) end();
  else exchange.signal.addEventListener("abort", end);
  return lifetime;
}
