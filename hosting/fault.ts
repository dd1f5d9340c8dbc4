/** A reason not to start that whoever runs the server can mend. Its message is one line. */
export class StartFault extends Error {
  override name = "StartFault";
}
