// Prints which of Deno's internals the engine uses, judged by what it does and not by the switch.
import { Buffer } from "node:buffer";
import net from "node:net";
import { serve } from "../../../engine/mod.ts";
import { steerGarbageCollector } from "../../../engine/runtime/ballast.ts";
import { view } from "../../../engine/runtime/buffer-view.ts";
import { partsOf } from "../../../engine/runtime/response-slots.ts";
import { binding } from "../../../engine/runtime/socket-handle.ts";
import { TlsRelay } from "../../../engine/runtime/tls-backpressure.ts";
import { certificate } from "../../support/certificate.ts";

type Method = (this: unknown, ...values: unknown[]) => unknown;

/** Keeps the arguments of every later call of a method. */
function spy(owner: object, name: string): unknown[][] {
  const calls: unknown[][] = [], original: Method = Reflect.get(owner, name);
  Reflect.set(owner, name, function (this: unknown, ...values: unknown[]) {
    calls.push(values);
    return original.apply(this, values);
  });
  return calls;
}

let upgradeLoaded = false, standIn = false;
const loadUpgrade = Object.getOwnPropertyDescriptor(Deno, "upgradeWebSocket")!.get!;
Object.defineProperty(Deno, "upgradeWebSocket", {
  get: () => (upgradeLoaded = true, loadUpgrade.call(Deno)),
});
const writes = spy(net.Socket.prototype, "write"), events = spy(net.Socket.prototype, "emit");
const relays = spy(TlsRelay.prototype, "attach"), timers = spy(globalThis, "setInterval");

await using server = await serve(
  { port: 0, hostname: "127.0.0.1", mode: "dyn", tls: certificate },
  {
    fetch(request) {
      standIn = Object.getPrototypeOf(request) !== Request.prototype;
      return new Response("a");
    },
  },
);
const acceptRetry = timers.length > 0;

const REQUESTS = 5;
using plain = await Deno.connect(server.addr);
for (let i = 0; i < REQUESTS; i++) {
  await plain.write(Buffer.from("GET / HTTP/1.1\r\nHost: a\r\n\r\n"));
  await plain.read(new Uint8Array(1024));
}
const handleWrites = writes.length === 0;
const inPlaceReads = events.filter(([name]) => name === "data").length < REQUESTS;

using secure = await Deno.connectTls({ ...server.addr, caCerts: [certificate.cert] });
await secure.write(Buffer.from("GET / HTTP/1.1\r\nHost: a\r\n\r\n"));
await secure.read(new Uint8Array(1024));

const checkedViews = spy(Buffer, "from");
view(new ArrayBuffer(2), 0, 1);
const fastViews = checkedViews.length === 0;
steerGarbageCollector();

console.log(JSON.stringify({
  acceptRetry,
  ballast: Deno.memoryUsage().external >= 2 ** 30,
  fastViews,
  handleWrites,
  inPlaceReads,
  lazyUpgrade: !upgradeLoaded,
  requestSlots: standIn,
  responseSlots: partsOf(new Response("a")).content === "a",
  streamBinding: binding !== undefined,
  tlsWithoutRelay: relays.length === 0,
}));
