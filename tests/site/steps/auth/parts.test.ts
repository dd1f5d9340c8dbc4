import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { parseHash, verifyPassword } from "../../../../site/config/password.ts";
import { FairQueue } from "../../../../site/steps/auth/queue.ts";
import { clientOf, Throttle } from "../../../../site/steps/auth/throttle.ts";

const SALT = "A".repeat(22), KEY = "A".repeat(43);

Deno.test("a hash is plain scrypt, as in the second vector of RFC 7914", async () => {
  const key = Buffer.from(
    "fdbabe1c9d3472007856e7190d01e9fe7c6ad7cbc8237830e77376634b373162",
    "hex",
  );
  const hash = { ln: 10, r: 8, p: 16, salt: Buffer.from("NaCl"), key };
  assert.equal(await verifyPassword("password", hash), true);
  assert.equal(await verifyPassword("Password", hash), false);
});

Deno.test("no hash that is accepted costs more than the bounds", () => {
  assert.equal(parseHash(`$scrypt$ln=17,r=8,p=1$${SALT}$${KEY}`)?.ln, 17);
  assert.equal(parseHash(`$scrypt$ln=14,r=8,p=1$${SALT}$AAAA`), undefined);
  const part = fc.nat(40);
  fc.assert(
    fc.property(part, part, part, (ln, r, p) => {
      if (!parseHash(`$scrypt$ln=${ln},r=${r},p=${p}$${SALT}$${KEY}`)) return true;
      return ln >= 10 && p >= 1 && 2 ** ln * r <= 2 ** 20 && 2 ** ln * r * p <= 2 ** 22;
    }),
    { seed: 1, numRuns: 2000 },
  );
});

Deno.test("a client is an IPv4 address or an IPv6 /64", () => {
  assert.equal(clientOf("192.0.2.1"), "192.0.2.1");
  for (const address of ["2001:db8::1", "2001:0DB8:0:0:1:2:3:4", "2001:db8::%eth0"]) {
    assert.equal(clientOf(address), "2001:db8:0:0::/64");
  }
  assert.equal(clientOf("2001::1:2:3:4:5"), "2001:0:0:1::/64");
  assert.notEqual(clientOf("::ffff:c000:201"), clientOf("::ffff:c000:202"));
});

Deno.test("ten failures are free, and then one in six seconds", () => {
  const throttle = new Throttle();
  for (let i = 0; i < 10; i++) {
    assert.equal(throttle.wait("a", 0), 0);
    throttle.fail("a", 0);
  }
  assert.deepEqual([0, 5500, 6000].map((now) => throttle.wait("a", now)), [6, 1, 0]);
  assert.equal(throttle.wait("b", 0), 0);
});

Deno.test("the queue is bounded, and a busy client holds up nobody", async () => {
  const queue = new FairQueue(), held = Promise.withResolvers<void>();
  let running = 0, most = 0;
  const job = async () => {
    most = Math.max(most, ++running);
    await held.promise;
    running--;
  };
  const jobs = Array.from({ length: 32 }, () => queue.run("busy", job));
  assert.equal(queue.hasRoomFor("busy"), false);
  assert.equal(await queue.run("other", () => Promise.resolve(1)), 1);
  for (let i = 0; i < 127; i++) jobs.push(queue.run(`client ${i}`, job));
  assert.throws(() => queue.run("late", job), { status: 503 });
  await new Promise((resolve) => setTimeout(resolve));
  held.resolve();
  await Promise.all(jobs);
  assert.equal(most, 2);
  assert.equal(queue.hasRoomFor("busy"), true);
});
