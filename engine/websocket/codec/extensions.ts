import { membersOf, splitField } from "../../core/fields.ts";
import type { Compression } from "./deflate.ts";

const NAME = "permessage-deflate";
const PARAMETER =
  /^(server|client)_(?:no_context_takeover|(max_window_bits)(?:[ \t]*=[ \t]*("?)([89]|1[0-5])\3)?)$/;

/** Takes the first offer of permessage-deflate that is sound (RFC 7692, 5), with its answer. */
export function acceptCompression(
  offers: string | undefined,
): { compression: Compression; answer: string } | undefined {
  for (const offer of membersOf(offers)) {
    const compression = readCompression(offer);
    if (!compression) continue;
    const { server, client } = compression;
    // Each of our messages is deflated by itself. Saying so lets the client free its window.
    server.takeover = false;
    const answer = [NAME, "server_no_context_takeover"];
    if (!client.takeover) answer.push("client_no_context_takeover");
    if (/server_max/i.test(offer)) answer.push(`server_max_window_bits=${server.windowBits}`);
    if (client.windowBits < 15) answer.push(`client_max_window_bits=${client.windowBits}`);
    return { compression, answer: answer.join("; ") };
  }
}

/** What a client offers: any window and any takeover, in both directions. */
export const COMPRESSION_OFFER = `${NAME}; client_max_window_bits`;

/** Reads the answer to that offer, where a window must have a size (RFC 7692, 7.1.2.2). */
export function answeredCompression(answer: string): Compression | undefined {
  return /client_max_window_bits(?![ \t]*=)/i.test(answer) ? undefined : readCompression(answer);
}

/** Reads one offer or answer. Gives nothing for another extension, or for faulty parameters. */
function readCompression(member: string): Compression | undefined {
  const [name, ...parameters] = splitField(member.toLowerCase(), ";");
  if (name !== NAME) return;
  const compression = {
    server: { windowBits: 15, takeover: true },
    client: { windowBits: 15, takeover: true },
  };
  const seen = new Set<string>();
  for (const parameter of parameters) {
    const [, side, window, , bits] = PARAMETER.exec(parameter) ?? [];
    if (side !== "server" && side !== "client" || seen.has(side + window)) return;
    seen.add(side + window);
    if (!window) compression[side].takeover = false;
    else if (bits) compression[side].windowBits = Number(bits);
    else if (side === "server") return;
  }
  return compression;
}
