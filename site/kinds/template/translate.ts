import { parseExpressionAt } from "acorn";
import { SYNTAX } from "../../code/analysis/syntax.ts";
import { EXTRA, syntaxFault } from "../../code/script.ts";
import { FileFault } from "../../errors/fault.ts";

/** A hole, a backtick, an escape that JavaScript accepts, or a backslash that starts none. */
const SPECIAL =
  /\$\{|`|\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|u\{0*(?:10|[\da-fA-F])?[\da-fA-F]{1,4}\}|0(?!\d)|[^\dxu])?/g;

/** What may stand between an expression and its closing brace. */
const HOLE_END = /(?:\s|\/\/.*(?!.)|\/\*(?:[^*]|\*(?!\/))*\*\/)*\}/y;

/**
 * Turns a template into the body of a function that returns its text, line for line. Each value
 * passes through the function that is given as `EXTRA`.
 */
export function translate(text: string, file: string): string {
  const source = text.replace(/\r\n?/g, "\n");
  let code = "", at = 0;
  for (;;) {
    SPECIAL.lastIndex = at;
    const match = SPECIAL.exec(source);
    if (!match) return `return \`${code}${source.slice(at)}\`;`;
    const [token] = match;
    code += source.slice(at, match.index);
    at = match.index + token.length;
    if (token === "${") {
      const end = holeEnd(source, at, file);
      code += `\${${EXTRA}((${source.slice(at, end)}))}`;
      at = end + 1;
    } else {
      // A backtick is text, and so is the backslash in CSS's \2014, where JavaScript would fail.
      code += token.length === 1 ? `\\${token}` : token;
    }
  }
}

/** The position of the brace that closes the hole whose expression starts at `start`. */
function holeEnd(source: string, start: number, file: string): number {
  const lineAt = (position: number): number => source.slice(0, position).split("\n").length;
  try {
    const options = { ...SYNTAX, preserveParens: true };
    HOLE_END.lastIndex = start + parseExpressionAt(source.slice(start), 0, options).end;
  } catch (error) {
    throw syntaxFault(error, file, lineAt(start));
  }
  if (HOLE_END.test(source)) return HOLE_END.lastIndex - 1;
  const cause = "SyntaxError: this ${ must hold one expression and end with }; \\${ is plain text";
  throw new FileFault(file, cause, lineAt(start));
}
