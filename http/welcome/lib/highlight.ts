/** A run of source text. `kind` is the CSS class that colours it. */
export interface Token {
  kind?: string;
  text: string;
}

const KEYWORDS = "async|await|const|default|else|export|for|from|function|if|import|let|new|of|" +
  "return|type";

// Each named group is a kind of token; the first that matches wins.
const SCRIPT = new RegExp(
  [
    /(?<comment>(?<!\S)\/\/.*|\/\*[^]*?\*\/)/.source,
    /(?<string>"(?:\\.|[^"\\\n])*"|`[^`]*`|(?<=[=(] ?)\/(?:\\.|[^/\\\n])+\/)/.source,
    `(?<keyword>(?<!\\.)\\b(?:${KEYWORDS})\\b)`,
    /(?<value>\b(?:\d+|true|false|null)\b)/.source,
  ].join("|"),
  "g",
);
const MARKUP = /(?<value>\$\{[^}]*\})|(?<keyword><[!/]?\w+|>)|(?<string>"[^"\n$]*")/g;

/** Splits source into tokens that, joined, give it back. Good enough to colour, not to parse. */
export function highlight(source: string, file: string): Token[] {
  const grammar = /\.html$/.test(file) ? MARKUP : /\.(ts|js|json)\b/.test(file) ? SCRIPT : null;
  const tokens: Token[] = [];
  let end = 0;
  for (const match of grammar ? source.matchAll(grammar) : []) {
    const kind = Object.entries(match.groups ?? {}).find(([, text]) => text)?.[0];
    tokens.push({ text: source.slice(end, match.index) }, { kind, text: match[0] });
    end = match.index + match[0].length;
  }
  return [...tokens, { text: source.slice(end) }];
}
