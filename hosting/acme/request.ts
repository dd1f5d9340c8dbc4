import { URL } from "../../engine/runtime/globals.ts";

/**
 * A signing request (RFC 2986) for one host and a P-256 key, as base64url.
 *
 * It is made in a thread of its own. Two versions of @peculiar/x509 in one thread share a registry,
 * and the second to load is broken; a site that imports `acme-client` loads another version.
 */
export async function signingRequest(host: string, key: string): Promise<string> {
  const thread = new Worker(new URL("./request-thread.ts", import.meta.url), { type: "module" });
  try {
    return await new Promise((resolve, reject) => {
      thread.onmessage = ({ data }) => data instanceof Error ? reject(data) : resolve(data);
      thread.onerror = (event) => {
        event.preventDefault();
        reject(new Error(`cannot make the signing request: ${event.message}`));
      };
      thread.postMessage({ host, key });
    });
  } finally {
    thread.terminate();
  }
}
