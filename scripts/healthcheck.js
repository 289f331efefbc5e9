// The container's health check: asks the server beside it, as set by CROUPIER_PORT and CROUPIER_TLS_CERT.
const { CROUPIER_PORT: port = "", CROUPIER_TLS_CERT: certificate } = process.env;
const { get } = await import(certificate ? "node:https" : "node:http");

// The certificate is for the server's public name, and nothing secret is sent.
const target = { host: "127.0.0.1", port: Number(port) || 7480, path: "/readyz", rejectUnauthorized: false };
get(target, ({ statusCode }) => process.exit(statusCode === 200 ? 0 : 1)).on("error", (error) => {
  console.error(error.message);
  process.exit(1);
});
