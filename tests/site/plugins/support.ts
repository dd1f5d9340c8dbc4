/** The source of a plugin with that name and those further members. */
export const plugin = (name: string, members = "") =>
  `import { HttpError } from "dynserve";\nexport default { name: "${name}", ${members} };`;

/** The files and the flag that load these modules, in this order. */
export const withPlugins = (modules: Record<string, string>, ...args: string[]) => ({
  files: modules,
  args: [`--plugins=${Object.keys(modules).join(";")}`, ...args],
});
