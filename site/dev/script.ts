/** Dot-files are never served, so this folder can hide no file of a site. */
export const FOLDER = "/.dynserve/";
export const SCRIPT_PATH = `${FOLDER}dev.js`;
export const CHANGES_PATH = `${FOLDER}changes`;

/** The tag for a page whose answer began at `since`. `nonce` must be safe in an attribute. */
export function scriptTag(since: number, method: string, nonce: string | undefined): string {
  const more = (method === "POST" ? " data-posted" : "") + (nonce ? ` nonce="${nonce}"` : "");
  return `<script async src="${SCRIPT_PATH}" data-since="${since}"${more}></script>`;
}

/** What runs in the page. It uses a WebSocket, which a browser's limit of six connections spares. */
export const SCRIPT = `(() => {
  const tag = document.currentScript, mark = Symbol.for("dynserve");
  tag.remove();
  if (globalThis[mark]) return;
  globalThis[mark] = true;
  let since = Number(tag.dataset.since);

  function refresh() {
    // Reloading would send the form again.
    if ("posted" in tag.dataset) location.replace(location.pathname + location.search);
    else location.reload();
  }

  const leaving = new WeakSet();
  function linksTo(name) {
    return [...document.querySelectorAll("link[rel~=stylesheet i][href]")].filter((link) =>
      !leaving.has(link) && link.href.startsWith(location.origin + "/") &&
      unescape(new URL(link.href).pathname).endsWith("/" + unescape(encodeURIComponent(name)))
    );
  }

  // The old sheet stays until the new one is in, so the page never shows bare.
  function swap(link) {
    const next = link.cloneNode(), url = new URL(link.href);
    url.searchParams.set("dynserve", since);
    next.href = url;
    next.onload = next.onerror = () => {
      for (let old = link; old; old = old[mark]) old.remove();
      next[mark] = undefined;
    };
    next[mark] = link;
    leaving.add(link);
    link.after(next);
  }

  function connect() {
    const socket = new WebSocket(location.origin.replace("http", "ws") + "${CHANGES_PATH}");
    socket.onclose = () => setTimeout(connect, 500);
    socket.onmessage = ({ data }) => {
      const { time, styles } = JSON.parse(data), links = styles?.map(linksTo);
      if (time < since) return;
      since = time + 1;
      if (links?.every((found) => found.length > 0)) new Set(links.flat()).forEach(swap);
      else refresh();
    };
  }
  connect();
})();
`;
