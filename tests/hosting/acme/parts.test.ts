import assert from "node:assert/strict";
import "reflect-metadata";
import { Pkcs10CertificateRequest, SubjectAlternativeNameExtension } from "@peculiar/x509";
import * as fc from "fast-check";
import {
  decode,
  decodeIssued,
  decodeOrder,
  encodeIssued,
  encodeOrder,
} from "../../../hosting/acme/format.ts";
import { certifiableHosts } from "../../../hosting/acme/hosts.ts";
import { newKey } from "../../../hosting/acme/keys.ts";
import { makeRequest } from "../../../hosting/acme/request-thread.ts";
import { renewalTime, waitAfter } from "../../../hosting/acme/schedule.ts";
import { acmeWarnings } from "../../../hosting/acme/warnings.ts";
import { planListeners } from "../../../hosting/ports/plan.ts";
import { loadConfig } from "../../../site/config/load.ts";
import { DEFAULT_DATA_LIMITS } from "../../../site/data/json.ts";
import { scratch } from "../../support/scratch.ts";
import { certificate } from "../../support/certificate.ts";
import { hosting } from "./pebble.ts";

const MINUTE = 60_000, HOUR = 60 * MINUTE, DAY = 24 * HOUR;

function lasting(lifetime: number, receivedAt = Date.now()) {
  return { pair: certificate, receivedAt, expiresAt: receivedAt + lifetime };
}

Deno.test("only exact domain names can be certified", () => {
  const wanted = ["a.test", "https://A.TEST.:8443/docs", "http://b.test", "bücher.test"];
  const patterns = ["default", "*.c.test", "^https://d\\.test"];
  const local = ["localhost", "app.localhost", "intranet", "127.0.0.1", "0x7f.2", "[::1]"];
  using folder = scratch(hosting(...wanted, ...patterns, ...local, "a_b.test", "-a.test"));
  const hosts = certifiableHosts(loadConfig(folder.root, DEFAULT_DATA_LIMITS));
  assert.deepEqual([...hosts], ["a.test", "b.test", "xn--bcher-kva.test"]);
});

Deno.test("renewal comes when a third of the lifetime is left", () => {
  assert.equal(renewalTime(lasting(90 * DAY, 0)), 60 * DAY);
  assert.equal(renewalTime(lasting(6 * DAY, DAY)), 5 * DAY);
});

Deno.test("waits grow to a limit, fit the lifetime, and heed the authority", () => {
  const minutes = [1, 2, 3, 4, 7, 5000].map((failures) => waitAfter(failures, undefined) / MINUTE);
  assert.deepEqual(minutes, [1, 3, 9, 27, 360, 360]);
  assert.equal(waitAfter(9, lasting(10 * HOUR)), 20 * MINUTE);
  assert.equal(waitAfter(9, lasting(10 * HOUR, 0)), 6 * HOUR, "expired");
  assert.equal(waitAfter(9, lasting(MINUTE)), MINUTE);
  assert.equal(waitAfter(1, undefined, 8 * HOUR), 8 * HOUR);
  assert.equal(waitAfter(1, undefined, 400 * DAY), DAY);
});

Deno.test("format 1 is read, a newer one refused, and a damaged record is missing", () => {
  const text = JSON.stringify({ version: 1, ...certificate, receivedAt: 5 });
  const issued = decodeIssued("localhost", text)!;
  assert.deepEqual(issued.pair, certificate);
  assert.deepEqual(JSON.parse(encodeIssued(issued)), JSON.parse(text));
  assert.throws(() => decodeIssued("localhost", `{"version":2}`), /newer dynserve.*format 2/);
  assert.equal(decodeIssued("other.test", text), undefined);
  assert.equal(decodeIssued("localhost", text.replace("PRIVATE", "")), undefined);
  const damaged = fc.oneof(fc.json(), fc.nat(text.length - 1).map((end) => text.slice(0, end)));
  fc.assert(
    fc.property(damaged, (one) => decode(one, { cert: "string" }, "it") === undefined),
    { seed: 1 },
  );
});

Deno.test("an order is stored in format 1, and a damaged one is missing", () => {
  const [key, accountKey] = [newKey(), newKey()], accountUrl = "https://ca.test/account/1";
  const plain = { url: "https://ca.test/order/1", key, placedAt: 7, replaces: 5 };
  const record = { version: 1, ...plain, accountUrl, accountKey };
  const read = (changes = {}) => decodeOrder(JSON.stringify({ ...record, ...changes }));
  assert.deepEqual(read(), { ...plain, account: { url: accountUrl, key: accountKey } });
  assert.deepEqual(JSON.parse(encodeOrder(read()!)), record);
  assert.throws(() => read({ version: 2 }), /newer dynserve stored the order in format 2/);
  for (const name of ["url", "key", "accountKey", "replaces"]) {
    assert.equal(read({ [name]: "damaged" }), undefined, name);
  }
});

Deno.test("ports that cannot serve challenges or certificates give a warning", () => {
  const warn = (ports: Record<string, { port: number }[]>, acme = true) => {
    const none = { http: [], https: [], dyn: [], host: undefined, useTls: true };
    return acmeWarnings({ acme }, planListeners({ ...none, ...ports })).join();
  };
  const [p80, p443] = [[{ port: 80 }], [{ port: 443 }]];
  assert.equal(warn({ http: p80, https: p443 }), "");
  assert.equal(warn({ dyn: p80 }), "");
  assert.equal(warn({ dyn: p443 }, false), "");
  assert.match(warn({ dyn: p443 }), /no plain port 80/);
  assert.match(warn({ https: p80 }), /no plain port 80/);
  assert.match(warn({ http: p80 }), /no port takes TLS/);
});

Deno.test("requests for names of every length can be read and verified", async () => {
  for (let length = 6; length <= 253; length++) {
    const host = ".test".padStart(length, "a");
    const request = new Pkcs10CertificateRequest(await makeRequest({ host, key: certificate.key }));
    assert.ok(await request.verify(), host);
    assert.equal(request.subject, length > 64 ? "" : `CN=${host}`);
    const { names } = request.getExtension("2.5.29.17") as SubjectAlternativeNameExtension;
    assert.deepEqual(names.toJSON(), [{ type: "dns", value: host }]);
  }
});
