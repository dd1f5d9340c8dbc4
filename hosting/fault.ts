/** An error that the operator can fix, such as a bad setting. It is printed as one line. */
export class StartFault extends Error {
  override name = "StartFault";
}
