// Shows what Halflight saves, and picks its level. It asks only while it is open, so it wakes nothing.
pragma ComponentBehavior: Bound

import QtQuick
import QtQuick.Layouts
import org.kde.kirigami as Kirigami
import org.kde.plasma.components as Components
import org.kde.plasma.plasma5support as Support
import org.kde.plasma.plasmoid

PlasmoidItem {
    id: root

    readonly property string statusCommand: "halflightctl status --json"
    readonly property int refreshMs: 2000
    property string summary: ""
    property string pinnedLevel: ""

    function show(json: string) {
        const status = JSON.parse(json);
        summary = status.summary;
        pinnedLevel = status.pin.level ?? "auto";
    }

    Support.DataSource {
        engine: "executable"
        connectedSources: root.expanded ? [root.statusCommand] : []
        interval: root.refreshMs
        onNewData: (source, data) => {
            if (data["exit code"] === 0) {
                root.show(data.stdout);
            } else {
                root.summary = data.stderr.trim();
            }
        }
    }

    Support.DataSource {
        id: commands

        engine: "executable"
        onNewData: source => disconnectSource(source)
    }

    fullRepresentation: ColumnLayout {
        Layout.minimumWidth: Kirigami.Units.gridUnit * 16
        Layout.minimumHeight: implicitHeight

        Components.Label {
            Layout.fillWidth: true
            Layout.margins: Kirigami.Units.largeSpacing
            text: root.summary
            textFormat: Text.PlainText
            wrapMode: Text.Wrap
        }

        Repeater {
            model: [
                {level: "auto", label: "Automatic: saves on battery"},
                {level: "faithful", label: "Faithful"},
                {level: "balanced", label: "Balanced"},
                {level: "saver", label: "Saver"},
                {level: "off", label: "Off"},
            ]

            Components.RadioButton {
                required property var modelData

                Layout.leftMargin: Kirigami.Units.largeSpacing
                text: modelData.label
                checked: root.pinnedLevel === modelData.level
                onClicked: {
                    root.pinnedLevel = modelData.level;
                    commands.connectSource("halflightctl level " + modelData.level);
                }
            }
        }

        Item {
            Layout.fillHeight: true
        }
    }
}
