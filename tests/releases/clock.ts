// Loaded ahead of a server, this sets its clock to the time in this module's query, from where it
// runs on. Stored certificates and lifetimes then have the same age on whatever day a test runs.
const RealDate = Date;
const shift = Number(new URL(import.meta.url).search.slice(1)) - RealDate.now();
const realNow = RealDate.now, now = () => realNow() + shift;

RealDate.now = now;
globalThis.Date = new Proxy(RealDate, {
  construct: (target, args, made) => Reflect.construct(target, args.length ? args : [now()], made),
});
