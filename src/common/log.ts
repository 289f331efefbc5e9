/** Where a library writes its messages. A pino logger and `console` both fit. */
export interface Log {
  info(message: string): void;
  warn(message: string): void;
}
