#include "link.h"

#include <QFile>
#include <QJsonDocument>

#include <sys/socket.h>
#include <unistd.h>

using namespace std::chrono_literals;

namespace Halflight
{

constexpr int PROTOCOL = 3;
// After this long with no word the service is asked, and after as long again it is taken to hang.
constexpr auto PATIENCE = 750ms;

// Whether the far end is one of this user's own programs, outside any sandbox.
static bool isTrusted(int descriptor)
{
    ucred peer{};
    socklen_t length = sizeof peer;
    if (getsockopt(descriptor, SOL_SOCKET, SO_PEERCRED, &peer, &length) != 0) {
        return false;
    }
    const QString folder = QString("/proc/%1").arg(peer.pid);
    QFile labelFile(folder + "/attr/current");
    const QByteArray label = labelFile.open(QIODevice::ReadOnly) ? labelFile.readAll() : QByteArray();
    const bool isConfinedSnap = label.startsWith("snap.") && label.contains("(enforce)");
    return peer.uid == geteuid() && !isConfinedSnap && !QFile::exists(folder + "/root/.flatpak-info");
}

Link::Link(const QString &desktop)
    : m_desktop(desktop)
    , m_folder(qEnvironmentVariable("XDG_RUNTIME_DIR"))
{
    m_watchdog.setInterval(PATIENCE);
    connect(&m_watchdog, &QTimer::timeout, this, &Link::handleSilence);
    connect(&m_socket, &QLocalSocket::readyRead, this, &Link::read);
    // Queued, since a write in the middle of a frame may be what finds the service gone.
    connect(&m_socket, &QLocalSocket::disconnected, this, [this] {
        if (m_socket.state() == QLocalSocket::UnconnectedState) {
            reconnect();
        }
    }, Qt::QueuedConnection);
    connect(&m_watcher, &QFileSystemWatcher::directoryChanged, this, &Link::connectToService);
    m_watcher.addPath(m_folder);
    connectToService();
}

Link::~Link()
{
    m_socket.disconnect(this);
}

void Link::send(const QJsonObject &report)
{
    if (m_socket.state() != QLocalSocket::ConnectedState) {
        return;
    }
    m_socket.write(QJsonDocument(report).toJson(QJsonDocument::Compact) + '\n');
    m_socket.flush();
}

void Link::sendPixels(const QJsonObject &order, const QByteArray &pixels, const QJsonObject &report)
{
    QFile memory(order["file"].toString());
    if (pixels.isEmpty()) {
        send({{"type", "failed"}, {"cause", "OpenGL refuses a texture"}});
    } else if (memory.open(QIODevice::ReadWrite | QIODevice::ExistingOnly | QIODevice::Unbuffered) && memory.write(pixels) == pixels.size()) {
        send(report);
    } else {
        send({{"type", "failed"}, {"cause", "the service's memory cannot be written: " + memory.errorString()}});
    }
}

void Link::expectAnswer()
{
    if (m_isGreeted && !m_watchdog.isActive()) {
        m_hasAsked = false;
        m_watchdog.start();
    }
}

void Link::connectToService()
{
    if (m_isGreeted || m_socket.state() != QLocalSocket::UnconnectedState) {
        return;
    }
    m_socket.connectToServer(m_folder + "/halflightd-adapter.sock");
    if (m_socket.state() != QLocalSocket::ConnectedState || !isTrusted(int(m_socket.socketDescriptor()))) {
        m_socket.abort();
        return;
    }
    send({{"type", "hello"}, {"protocol", PROTOCOL}, {"desktop", m_desktop}});
}

void Link::reconnect()
{
    m_watchdog.stop();
    m_socket.abort();
    if (std::exchange(m_isGreeted, false)) {
        Q_EMIT lost();
        connectToService();
    }
}

void Link::read()
{
    while (m_socket.canReadLine()) {
        const QJsonObject order = QJsonDocument::fromJson(m_socket.readLine()).object();
        m_watchdog.stop();
        if (std::exchange(m_isGreeted, true)) {
            Q_EMIT ordered(order);
        } else {
            Q_EMIT engaged();
        }
    }
}

void Link::handleSilence()
{
    if (std::exchange(m_hasAsked, true)) {
        reconnect();
    } else {
        send({{"type", "ping"}});
    }
}

}
