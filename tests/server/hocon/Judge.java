import com.typesafe.config.*;
import java.nio.charset.StandardCharsets;

/** Reads HOCON documents from stdin, a NUL between each two, and prints for each a line: its JSON, or why not. */
class Judge {
  public static void main(String[] arguments) throws Exception {
    var answers = new StringBuilder();
    for (String text : new String(System.in.readAllBytes(), StandardCharsets.UTF_8).split("\0", -1)) {
      answers.append(read(text)).append('\n');
    }
    System.out.write(answers.toString().getBytes(StandardCharsets.UTF_8));
    System.out.flush();
  }

  static String read(String text) {
    try {
      Config config = ConfigFactory.parseString(text).resolve(ConfigResolveOptions.noSystem());
      return config.root().render(ConfigRenderOptions.concise());
    } catch (ConfigException | StackOverflowError error) {
      return error.getClass().getSimpleName();
    }
  }
}
