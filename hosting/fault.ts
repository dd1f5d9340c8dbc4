/** A reason not to start that whoever runs the server can mend. Its message is one line. */
export class StartFault extends Error {
  override name = "StartFault";
}

/** The message of whatever was thrown. */
export function reason(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
