/** The source of a regular expression for a glob: `*`, `**`, `?`, `[a-z]` and `{a,b}`. */
export function globSource(glob: string): string {
  return glob.replace(/\*\*\/|\*+|\{[^{}]*\}|\[!?[\w.-]+\]|[^\w/]/g, (token) => {
    if (token === "**/") return "(?:.*/)?";
    if (token[0] === "*") return token === "*" ? "[^/]*" : ".*";
    if (token === "?") return "[^/]";
    if (token.length === 1) return RegExp.escape(token);
    if (token[0] === "{") return `(?:${token.slice(1, -1).split(",").map(globSource).join("|")})`;
    const ranges = [...token.slice(1, -1).matchAll(/(.)-(?=(.))/g)];
    if (ranges.some(([, from, to]) => from > to)) return RegExp.escape(token);
    // Brackets are also how route files are named, so both readings match.
    return `(?:(?!/)${token.replace("[!", "[^")}|${RegExp.escape(token)})`;
  });
}
