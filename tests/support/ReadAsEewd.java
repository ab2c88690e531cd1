import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.xmlbeans.XmlObject;
import org.quakeml.xmlns.quakemlRt.x12.QuakemlDocument;
import org.reakteu.eewd.data.EventData;
import org.reakteu.heartbeat.HbDocument;

/** Prints what EEWD's own classes make of each file, and fails on one that EEWD would drop. */
public class ReadAsEewd {
    public static void main(String[] paths) throws Exception {
        for (String path : paths) {
            String text = new String(Files.readAllBytes(Path.of(path)), StandardCharsets.US_ASCII);
            XmlObject document = XmlObject.Factory.parse(text);
            if (!document.validate()) {
                throw new IllegalArgumentException(path + " is not valid");
            }
            if (document instanceof HbDocument) {
                System.out.println("heartbeat");
                continue;
            }
            EventData event = new EventData(((QuakemlDocument) document).getQuakeml().getEventParameters(), 0, null);
            System.out.printf("%s %s %s %s %s %s %s %s%n", event.eventID, event.magnitude, event.latitude,
                event.longitude, event.depth, event.likelihood, event.ruptureLength, event.isFakeEvent);
        }
    }
}
