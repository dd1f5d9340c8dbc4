import { HttpError } from "../../../engine/core/errors.ts";
import type { ModuleGraph } from "../../code/graph.ts";
import { Modules } from "../../code/modules.ts";
import type { Logger } from "../../core/options.ts";
import type { Visit } from "../../core/request.ts";
import { BasicAuth } from "./basic.ts";
import { askModule } from "./module.ts";

type Step = () => void | Promise<void>;

/** Finds out who a visitor is, and lets no stranger pass. */
export class Guard {
  readonly #basic: BasicAuth;
  readonly #modules: Modules;

  constructor(graph: ModuleGraph, log: Logger) {
    this.#basic = new BasicAuth(log);
    this.#modules = new Modules(graph, log);
  }

  /** Takes the step once the visit has a user. Its site must have `auth`. */
  signIn(visit: Visit, step: Step): void | Promise<void> {
    const { users } = visit.site.config.auth!;
    // Or a cache in front of the server could give this answer to someone else.
    visit.reply.fields.push("vary", users ? "Authorization" : "Authorization, Cookie");
    const user = users
      ? this.#basic.identify(visit.socket.client, users)
      : askModule(this.#modules, visit);
    if (user instanceof Promise) return user.then((name) => pass(visit, name, step));
    return pass(visit, user, step);
  }

  close(): Promise<void> {
    return this.#modules.close();
  }
}

function pass(visit: Visit, user: string | void, step: Step): void | Promise<void> {
  // The module has answered, the client has left, or the time is up.
  if (!visit.reply.live) return;
  if (!user) {
    const headers = { "www-authenticate": challenge(visit) };
    throw new HttpError(401, "Nobody is signed in", { headers });
  }
  visit.user = user;
  return step();
}

/** A 401 must have one (RFC 9110, 15.5.2). Browsers ask for a password only when it is Basic. */
function challenge({ site, path, destination: { host, mount } }: Visit): string {
  const realm = [host, ...path.segments.slice(0, mount)].join("/").replace(/[^ !#-[\]-~]/g, "_");
  return site.config.auth!.users
    ? `Basic realm="${realm}", charset="UTF-8"`
    : `Bearer realm="${realm}"`;
}
