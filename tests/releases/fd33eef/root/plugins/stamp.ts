import type { Plugin, ResponseHead, StartContext } from "dynserve";

let log: StartContext["log"];

export default {
  name: "stamp",
  dependsOn: ["shout"],
  start(context: StartContext) {
    log = context.log;
    log.info(`stamp starts in ${context.root}`);
  },
  request(request, { remoteAddr }) {
    if (new URL(request.url).pathname === "/ping") {
      return new Response(`pong to ${remoteAddr.hostname}`);
    }
  },
  response(head: ResponseHead, client) {
    head.headers.set("x-stamp", client.method);
    if (client.path.endsWith("?teapot")) head.status = 418;
  },
  stop: () => log.info("stamp stops"),
} satisfies Plugin;
