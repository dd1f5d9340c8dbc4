import { aiKind } from "./ai/kind.ts";
import { cgiKind } from "./cgi/kind.ts";
import type { Kind, KindServices } from "./kind.ts";
import { linkKind } from "./link.ts";
import { moduleKind } from "./module.ts";
import { proxyKind } from "./proxy/kind.ts";
import { scriptKind } from "./script.ts";
import { templateKind } from "./template/kind.ts";
import { terminalKind } from "./terminal/kind.ts";

/** Every kind but static files. Where several files could answer, the earlier kind wins. */
export const KINDS: readonly ((services: KindServices) => Kind)[] = [
  moduleKind,
  scriptKind,
  templateKind,
  linkKind,
  proxyKind,
  cgiKind,
  aiKind,
  terminalKind,
];
