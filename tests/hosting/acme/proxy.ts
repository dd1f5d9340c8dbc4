import { once } from "node:events";
import https from "node:https";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { certificate } from "../../support/certificate.ts";
import { type Answer, request } from "../../support/request.ts";
import type { SiteSetup } from "../../support/site.ts";
import { startPebble } from "./pebble.ts";

/** The steps of an order, by the first segment of their paths at Pebble. */
const STEPS = {
  "dir": "directory",
  "nonce-plz": "nonce",
  "sign-me-up": "account",
  "my-account": "contact",
  "order-plz": "place",
  "my-order": "order",
  "authZ": "authorization",
  "chalZ": "challenge",
  "finalize-order": "finalize",
  "certZ": "download",
} as const;

export type Step = typeof STEPS[keyof typeof STEPS];
export type Reply = Pick<Answer, "status" | "headers" | "text">;

/** Answers a call, or has `pass` take it to Pebble. Without a reply the connection is cut. */
export type Rule = (step: Step, pass: () => Promise<Reply>) => Reply | void | Promise<Reply | void>;

export function problem(status: number, type: string, retryAfter?: number): Reply {
  const wait = retryAfter === undefined ? {} : { "retry-after": `${retryAfter}` };
  return {
    status,
    headers: { "content-type": "application/problem+json", ...wait },
    text: JSON.stringify({ type: `urn:ietf:params:acme:error:${type}`, detail: type }),
  };
}

/** Pebble behind a loopback proxy. Its URLs lead to the proxy, as it takes them from `Host`. */
export async function startProxiedPebble(first: Rule = (_step, pass) => pass()) {
  const pebble = await startPebble(), calls: Step[] = [];
  let rule = first;
  const server = https.createServer(certificate, async (asked, response) => {
    try {
      const { method, url = "" } = asked, body = await buffer(asked);
      const headers = asked.headers as Record<string, string>;
      const step = STEPS[url.split("/")[1] as keyof typeof STEPS];
      calls.push(step);
      const reply = await rule(
        step,
        () => request(pebble.directory, url, { method, headers, body }),
      );
      if (!reply) return void asked.socket.destroy();
      const { "content-length": _, "transfer-encoding": __, connection: ___, ...kept } =
        reply.headers;
      response.writeHead(reply.status, kept).end(reply.text);
    } catch {
      asked.socket.destroy(); // The caller or Pebble has been stopped.
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const directory = `https://127.0.0.1:${(server.address() as AddressInfo).port}/dir`;

  return {
    ...pebble,
    directory,
    /** Reaches Pebble past the proxy. */
    direct: pebble.directory,
    count: (step: Step) => calls.filter((one) => one === step).length,
    setRule: (next: Rule) => void (rule = next),

    /** Starts a server that orders through the proxy, and sends challenges to it. */
    async serve(setup: SiteSetup) {
      const site = await pebble.serve(setup, directory);
      pebble.checkAt(site.port);
      return site;
    },

    /** Pebble gets the next call of that step, but its answer waits for `release`. */
    hold(held: Step) {
      const gate = Promise.withResolvers<void>(), state = { reached: false, release: gate.resolve };
      rule = async (step, pass) => {
        const reply = await pass();
        if (step !== held || state.reached || reply.status >= 300) return reply;
        state.reached = true;
        return gate.promise.then(() => reply);
      };
      return state;
    },

    async [Symbol.asyncDispose]() {
      server.closeAllConnections();
      await once(server.close(), "close");
      await pebble[Symbol.asyncDispose]();
    },
  };
}
