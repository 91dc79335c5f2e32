/** A reason not to start that the operator can mend. Its message says all; no stack is printed. */
export class StartupError extends Error {
  override readonly name = "StartupError";
}
