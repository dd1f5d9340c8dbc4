/** A file stem or folder that stands for segments: `[name]` for one, `[...name]` for the rest. */
interface Parameter {
  name: string;
  isRest: boolean;
}

const PARAMETER = /^\[(\.\.\.)?([A-Za-z_][\w-]*)\]$/;

export function parameterOf(stem: string): Parameter | undefined {
  const match = stem[0] === "[" ? PARAMETER.exec(stem) : null;
  return match ? { name: match[2], isRest: match[1] !== undefined } : undefined;
}

/** What the parameters among `names`, the stems from the site's folder down, have matched. */
export function bindParameters(
  names: readonly string[],
  segments: readonly string[],
): Record<string, string> | undefined {
  const bound = names.flatMap((stem, depth) => {
    const parameter = parameterOf(stem);
    if (!parameter) return [];
    return [[parameter.name, parameter.isRest ? segments.slice(depth).join("/") : segments[depth]]];
  });
  return bound.length > 0 ? Object.fromEntries(bound) : undefined;
}
