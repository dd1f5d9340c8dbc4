// What `init` writes. No file is read at run time, so it also works from a bundle.
import schema from "../../config.schema.json" with { type: "json" };

const ENV = `# Settings, one a line. --help lists them all, and a flag beats a line here.

# One port for plain text and TLS.
#dyn=8080

# Without these, a certificate for localhost is made and kept in .data/.
#certfile=fullchain.pem
#keyfile=privkey.pem
`;

const CONFIG = `// Which folder of http/ answers which address. Saved changes apply at once.
{
  "$schema": "./config.schema.json",

  // Whatever no other key matches. For a host of its own: "blog.localhost": { "dir": "blog" }
  "default": { "dir": "main" }
}
`;

const PAGE = `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>A new site</title>
    <link rel="stylesheet" href="style.css">
  </head>
  <body>
    <main>
      <h1>Hello, \${url.searchParams.get("name") || "world"}</h1>
      <p>This page was made for \${url.host} at \${new Date().toLocaleTimeString()}.</p>
      <form>
        <input name="name" aria-label="Your name" placeholder="Your name">
        <button>Greet me</button>
      </form>
      <p>Edit a file in <code>http/main/</code> and save it:</p>
      <ul>
        <li><code>index.dyn.html</code> is this page, a template.</li>
        <li><code>style.css</code> is sent as it is.</li>
        <li><code>count.mod.ts</code> is a module, and answers <a href="count">/count</a>.</li>
      </ul>
    </main>
  </body>
</html>
`;

const STYLE = `:root {
  color-scheme: light dark;
  --accent: light-dark(#0b6e63, #5fd4c4);
  --paper: light-dark(#fbfaf7, #16191b);
  --tint: light-dark(#edeae2, #262b2e);
}

body {
  margin: 0;
  background: var(--paper);
  color: light-dark(#22272a, #e6e4df);
  font: 1.1rem/1.6 system-ui, sans-serif;
}

main {
  max-width: 36rem;
  margin: 14vh auto;
  padding: 0 1.5rem;
}

h1 {
  font-size: 2.6rem;
  line-height: 1.1;
  overflow-wrap: anywhere;
}

h1,
a {
  color: var(--accent);
}

code {
  padding: 0.1em 0.35em;
  border-radius: 0.3em;
  background: var(--tint);
}

input,
button {
  padding: 0.45em 0.9em;
  border: 1px solid var(--accent);
  border-radius: 0.4em;
  background: none;
  font: inherit;
}

button {
  background: var(--accent);
  color: var(--paper);
  cursor: pointer;
}
`;

const MODULE = `// A module keeps its state between requests, until it is saved again.
let visits = 0;

export function GET(): Response {
  visits++;
  return Response.json({ visits });
}
`;

/** Files that change nothing about what a root serves. */
export const ROOT_FILES: Record<string, string> = {
  ".env": ENV,
  ".gitignore": ".data/\n.env\nnode_modules/\n",
  "config.schema.json": JSON.stringify(schema, null, 2) + "\n",
};

export const SITE_FILES: Record<string, string> = {
  "config.json": CONFIG,
  "http/main/index.dyn.html": PAGE,
  "http/main/style.css": STYLE,
  "http/main/count.mod.ts": MODULE,
};
