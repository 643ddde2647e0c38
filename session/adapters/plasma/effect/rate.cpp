#include "rate.h"

#include <core/renderloop.h>

namespace Halflight
{

static auto modesOfPresentSize(const Hardware *hardware)
{
    auto modes = hardware->modes();
    modes.removeIf([hardware](const auto &mode) { return mode->size() != hardware->modeSize(); });
    return modes;
}

QJsonArray ratesOf(const Hardware *hardware)
{
    QJsonArray rates;
    for (const auto &mode : modesOfPresentSize(hardware)) {
        rates.append(mode->refreshRate() / 1000.0);
    }
    return rates;
}

// Returns whether the panel has that rate now.
static bool applyRate(Hardware *hardware, uint32_t millihertz)
{
    if (hardware->refreshRate() == millihertz) {
        return true;
    }
    const auto modes = modesOfPresentSize(hardware);
    const auto mode = std::ranges::find(modes, millihertz, &KWin::OutputMode::refreshRate);
    if (mode == modes.end()) {
        return false;
    }
    KWin::OutputConfiguration configuration;
    const auto change = configuration.changeSet(hardware);
    // Where no mode is desired yet, KWin would save the one in use.
    [](auto *set, auto *output, const auto &wanted) {
        if constexpr (requires { set->currentMode; }) {
            set->currentMode = wanted->modeline();
            if (output->desiredMode().isEmpty()) {
                set->desiredMode = output->currentMode()->modeline();
            }
        } else {
            set->mode = wanted;
            if (output->desiredModeSize().isEmpty()) {
                set->desiredModeSize = output->modeSize();
                set->desiredModeRefreshRate = output->refreshRate();
            }
        }
    }(change.get(), hardware, *mode);
    const bool isTaken = succeeded(KWin::kwinApp()->outputBackend()->applyOutputChanges(configuration));
    hardware->renderLoop()->scheduleRepaint();
    return isTaken;
}

void Rate::set(Hardware *hardware, double hz, double homeHz)
{
    const auto wanted = uint32_t(qRound(hz * 1000));
    if (applyRate(hardware, wanted)) {
        m_hardware = hardware;
        m_ordered = wanted;
        m_home = uint32_t(qRound(homeHz * 1000));
    }
}

void Rate::restore()
{
    if (m_hardware && m_hardware->refreshRate() == m_ordered) {
        applyRate(m_hardware, m_home);
    }
    m_hardware.clear();
}

}
