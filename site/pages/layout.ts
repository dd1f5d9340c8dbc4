import { escaped, Markup } from "../../engine/util/markup.ts";

export const HTML = "text/html; charset=utf-8";

/** Like `html`, but the literal's own line breaks and indents are left out. Values keep theirs. */
export function compact(strings: TemplateStringsArray, ...values: unknown[]): Markup {
  const parts = strings.map((part, i) =>
    (i > 0 ? escaped(values[i - 1]) : "") + part.replace(/\n */g, "")
  );
  return new Markup(parts.join(""));
}

const STYLE = compact`
  :root{color-scheme:light dark;--faint:light-dark(#666b73,#9aa1ab);
    --rule:light-dark(#e4e4e0,#2c3037)}
  body{font:1rem/1.55 system-ui,sans-serif;max-width:52rem;margin:10vh auto;padding:0 1.25rem;
    background:light-dark(#fbfbf9,#15171b);color:light-dark(#1d2025,#e7e9ec)}
  h1{font-size:1.75rem;line-height:1.2;letter-spacing:-.02em;margin:0 0 1rem;overflow-wrap:anywhere}
  h1 small{display:block;font-size:4rem;font-weight:250}
  p,small{color:var(--faint)}
`;

/** A whole built-in page, with any `style` of its own. */
export function page(title: string, content: Markup, style?: Markup): string {
  return String(compact`
    <!DOCTYPE html>
    <html lang="en">
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width,initial-scale=1">
    <title>${title}</title>
    <style>${STYLE}${style ?? ""}</style>
    ${content}
    </html>
  `);
}
