import { aiKind } from "./ai.ts";
import { cgiKind } from "./cgi.ts";
import type { Kind, Services } from "./kind.ts";
import { linkKind } from "./link.ts";
import { moduleKind } from "./module.ts";
import { proxyKind } from "./proxy.ts";
import { scriptKind } from "./script.ts";
import { templateKind } from "./template.ts";
import { terminalKind } from "./terminal.ts";

/** Every kind but static files. Where several files could answer, the earlier kind wins. */
export const KINDS: readonly ((services: Services) => Kind)[] = [
  moduleKind,
  scriptKind,
  templateKind,
  linkKind,
  proxyKind,
  cgiKind,
  aiKind,
  terminalKind,
];
