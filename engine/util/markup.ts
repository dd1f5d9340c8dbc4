/** Text that is markup already, and is not escaped again. */
export class Markup {
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  toString(): string {
    return this.#text;
  }

  toJSON(): string {
    return this.#text;
  }
}

const ENTITIES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

/** Marks text as markup, so that it goes into a page as it is. */
export function raw(text: unknown): Markup {
  return new Markup(joined(text));
}

/** A tag for template literals that makes markup, and escapes each value in it. */
export function html(strings: TemplateStringsArray, ...values: unknown[]): Markup {
  let text = strings[0] ?? strings.raw[0];
  for (let i = 1; i < strings.length; i++) {
    text += escaped(values[i - 1]) + (strings[i] ?? strings.raw[i]);
  }
  return new Markup(text);
}

/** A value as text that is safe between tags and in quoted attributes. */
export function escaped(value: unknown): string {
  if (value instanceof Markup) return value.toString();
  if (Array.isArray(value)) return value.map(escaped).join("");
  const text = String(value);
  return /[&<>"']/.test(text) ? text.replace(/[&<>"']/g, (char) => ENTITIES[char]) : text;
}

/** A value as text, unescaped. */
export function joined(value: unknown): string {
  return Array.isArray(value) ? value.map(joined).join("") : String(value);
}
