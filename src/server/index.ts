/** `croupier/server`: the HTTP service, inside a program of your own. */
export { type AppOptions, buildApp } from "./app.js";
export { type RunningServer, type ServerOptions, startServer } from "./start.js";
