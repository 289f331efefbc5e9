package org.apache.spark.shuffle.croupier.http;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;

/** The top-level strings and numbers of a JSON object. */
record Json(Map<String, String> fields) {
  static final Json EMPTY = new Json(Map.of());

  /** The streaming parser loads in a fraction of the time that an ObjectMapper takes. */
  private static final JsonFactory FACTORY = new JsonFactory();

  /** Anything but an object, such as a proxy's error page, has no fields. */
  static Json parse(byte[] text) {
    Map<String, String> fields = new HashMap<>();
    try (JsonParser parser = FACTORY.createParser(text)) {
      if (parser.nextToken() != JsonToken.START_OBJECT) {
        return EMPTY;
      }
      for (String name = parser.nextFieldName(); name != null; name = parser.nextFieldName()) {
        if (parser.nextToken().isScalarValue()) {
          fields.put(name, parser.getText());
        }
        parser.skipChildren();
      }
      return new Json(fields);
    } catch (IOException e) {
      return EMPTY;
    }
  }

  /** Gives the field, or the empty string. */
  String get(String name) {
    return fields.getOrDefault(name, "");
  }
}
