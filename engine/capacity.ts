import { BodyBudget } from "./core/body-budget.ts";
import type { Limits } from "./core/limits.ts";
import { Admission } from "./transport/admission.ts";

/** The limits that are sums over all clients. Listeners that share one count as one server. */
export class Capacity {
  readonly bodies: BodyBudget;
  readonly connections: Admission;

  /** `isProxy` knows the addresses that speak for many clients. */
  constructor(limits: Required<Limits>, isProxy?: (address: string) => boolean) {
    this.bodies = new BodyBudget(limits);
    this.connections = new Admission(limits, isProxy);
  }
}
