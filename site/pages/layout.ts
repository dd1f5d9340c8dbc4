import { html, type Markup, raw } from "../template/markup.ts";

export const HTML = "text/html; charset=utf-8";

const STYLE = `
:root { color-scheme: light dark; --faint: light-dark(#666b73, #9aa1ab); --rule: light-dark(#e4e4e0, #2c3037) }
body { font: 16px/1.55 system-ui, sans-serif; max-width: 52rem; margin: 10vh auto; padding: 0 1.5rem;
  background: light-dark(#fbfbf9, #15171b); color: light-dark(#1d2025, #e7e9ec) }
h1 { font-size: 1.75rem; line-height: 1.2; letter-spacing: -.02em; margin: 0 0 1rem; overflow-wrap: anywhere }
h1 small { display: block; font-size: 4rem; font-weight: 250; color: var(--faint) }
p { color: var(--faint) }
a { color: light-dark(#0b62c4, #79b4f7); text-decoration: none }
a:hover { text-decoration: underline }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .45rem 0; text-align: left; border-bottom: 1px solid var(--rule); overflow-wrap: anywhere }
th { font-size: .85rem; font-weight: 500; color: var(--faint) }
tr > * + * { padding-left: 1.25rem; text-align: right; white-space: nowrap; color: var(--faint); width: 0 }
`;

/** A whole built-in page. */
export function page(title: string, content: Markup): string {
  return String(html`
    <!DOCTYPE html>
    <html lang="en">
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title}</title>
    <style>${raw(STYLE)}</style>
    ${content}
    </html>
  `).trimStart();
}
