import assert from "node:assert/strict";
import { nearest } from "../../../site/data/nearest.ts";

Deno.test("nearest suggests for slips and stays quiet otherwise", () => {
  const known = ["dir", "router", "redirect", "maxBody", "http", "https"];
  const slips = {
    dri: "dir",
    DIR: "dir",
    directory: "dir",
    ruoter: "router",
    redir: "redirect",
    max_body: "maxBody",
    httpss: "https",
    htp: "http",
  };
  for (const [word, meant] of Object.entries(slips)) assert.equal(nearest(word, known), meant);
  for (const word of ["", "colour", "x".repeat(1e6)]) assert.equal(nearest(word, known), undefined);
});
