import { quote } from "../../engine/util/text.ts";
import { parseHost } from "../../site/config/key.ts";
import { type PairFiles, resolvePair } from "../../site/config/tls.ts";
import { FileFault } from "../../site/errors/fault.ts";

/** A name, such as `a.test`, `*.a.test` or `default`, and the files to serve for it. */
export interface HostCertificate extends PairFiles {
  name: string;
  /** Makes a fault that points to where this was written. */
  fault(cause: string): Error;
}

/** A line of a `certs` file, as plain data. */
export interface ListedCertificate extends PairFiles {
  name: string;
  line: number;
}

/** One path. A colon after a drive letter, or within quotes, is part of it and not a separator. */
const PATH = String.raw`\s*(?:"([^"]+)"|'([^']+)'|((?:[a-z]:(?=[\\/]))?[^:"\s][^:"]*?))\s*`;
const LINE = new RegExp(String.raw`^([^:]*):${PATH}:${PATH}(?:\s#.*)?$`, "i");

/** Parses the `domain:cert.pem:key.pem` lines of a `certs` file, going on past a bad one. */
export function parseList(
  text: string,
  file: string,
  root: string,
): { entries: ListedCertificate[]; faults: Error[] } {
  const entries: ListedCertificate[] = [], faults: Error[] = [];
  text.split(/\r\n?|\n/).forEach((written, index) => {
    const line = written.trim(), fault = (cause: string) => new FileFault(file, cause, index + 1);
    if (line === "" || line[0] === "#") return;
    const [, domain, ...paths] = LINE.exec(line)?.filter((part) => part !== undefined) ?? [];
    const name = domain && parseName(domain.trim()), [cert, key] = paths;
    const foreign = Deno.build.os !== "windows" && paths.find((path) => /^[a-z]:/i.test(path));
    if (domain === undefined) {
      faults.push(fault(`expected domain:cert.pem:key.pem, but found ${quote(line)}`));
    } else if (!name) {
      faults.push(fault(`${quote(domain)} is not a name like example.test or *.example.test`));
    } else if (foreign) {
      faults.push(fault(`${quote(foreign)} has a drive letter, and this is not Windows`));
    } else entries.push({ name, ...resolvePair(root, { cert, key }), line: index + 1 });
  });
  return { entries, faults };
}

function parseName(text: string): string | undefined {
  const star = text.startsWith("*.") ? "*." : "", host = parseHost(text.slice(star.length))?.host;
  return host && star + host;
}
