/** The OpenAPI description as one page of HTML, which runs no script and loads nothing. */
import type { Description, JsonSchema, Message, Operation } from "./plugins/openapi.js";
import { escapeHtml } from "./text.js";

const STYLE = `
:root { color-scheme: light dark; --line: #8884; --link: light-dark(#0b6b43, #6fd6a6); }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
a { color: var(--link); text-decoration: none; }
h2 { font-size: 1.15rem; margin: 3rem 0 0.25rem; overflow-wrap: anywhere; }
code { font: 0.92em ui-monospace, monospace; }
table { border-collapse: collapse; width: 100%; margin: 0.75rem 0; }
th, td { text-align: left; vertical-align: top; padding: 0.3rem 1rem 0.3rem 0; }
tr { border-bottom: 1px solid var(--line); }
td table { margin: 0.25rem 0; }
td tr:last-child { border: 0; }
`;

const code = (text: string) => `<code>${escapeHtml(text)}</code>`;
const prose = (text = "") => escapeHtml(text).replace(/`([^`]+)`/g, "<code>$1</code>");
const link = (anchor: string, html: string) => `<a href="#${encodeURIComponent(anchor)}">${html}</a>`;
const heading = (anchor: string, html: string) => `<h2 id="${encodeURIComponent(anchor)}">${html}</h2>`;

function table(headings: string[], rows: string[][]): string {
  const row = (cells: string[], tag: string) =>
    `<tr>${cells.map((cell) => `<${tag}>${cell}</${tag}>`).join("")}</tr>`;
  if (rows.length === 0) return "";
  const head = headings.length > 0 ? row(headings, "th") : "";
  return `<table>${head}${rows.map((cells) => row(cells, "td")).join("")}</table>`;
}

function typeOf(schema: JsonSchema): string {
  const shared = schema.$ref?.split("/").at(-1);
  if (shared) return link(shared, escapeHtml(shared));
  if (schema.enum) return schema.enum.map((value) => code(JSON.stringify(value))).join(", ");
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" or ");
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  if (!schema.properties) return escapeHtml(schema.type ?? "any");
  const rows = Object.entries(schema.properties).map(([name, field]) => [
    code(name) + (schema.required?.includes(name) ? "" : "?"),
    typeOf(field),
    prose(field.description),
  ]);
  return table([], rows);
}

function renderMessage({ description, content = {}, headers = {} }: Message): string {
  const forms = Object.entries(content).map(([type, { schema }]) => {
    if (type.endsWith("json")) return typeOf(schema);
    return `${code(type)} ${prose(schema.description)}`;
  });
  const named = Object.entries(headers).map(([name, header]) => `${code(name)} ${prose(header.description)}`);
  return [prose(description), ...forms, ...named].map((line) => `<div>${line}</div>`).join("");
}

function renderOperation(route: string, operation: Operation): string {
  const parameters = (operation.parameters ?? []).map((parameter) => [
    code(parameter.name) + (parameter.required ? "" : "?"),
    parameter.in,
    typeOf(parameter.schema),
    prose(parameter.description),
  ]);
  const replies = Object.entries(operation.responses);
  const successes = replies.filter(([status]) => Number(status) < 400);
  const errors = replies
    .filter(([status]) => Number(status) >= 400)
    .map(([status, reply]) => `${status} ${prose(reply.description)}`);
  const messages = [
    ...(operation.requestBody ? [["Body", renderMessage(operation.requestBody)]] : []),
    ...successes.map(([status, reply]) => [status, renderMessage(reply)]),
    ...(errors.length > 0 ? [[link("Problem", "Errors"), errors.join("; ")]] : []),
  ];
  return `${heading(route, code(route))}
<p>${prose(operation.summary)}. ${prose(operation.description)}</p>
${table(["Parameter", "In", "Type", "Meaning"], parameters)}${table([], messages)}`;
}

export function renderDocs({ info, paths, components }: Description): string {
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      route: `${method.toUpperCase()} ${path}`,
      operation,
    })),
  );
  const contents = routes.map(({ route, operation }) => [link(route, code(route)), prose(operation.summary)]);
  const schemas = Object.entries(components.schemas).map(
    ([name, schema]) => heading(name, escapeHtml(name)) + typeOf(schema),
  );
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${escapeHtml(info.title)} API</title>
<style>${STYLE}</style>
<h1>${escapeHtml(`${info.title} ${info.version}`)}</h1>
<p>${prose(info.description)} A name with ? is optional. For programs: <a href="openapi.yaml">openapi.yaml</a>.</p>
${table(["Route", "Does"], contents)}
${routes.map(({ route, operation }) => renderOperation(route, operation)).join("\n")}
${schemas.join("\n")}
</html>`;
}
