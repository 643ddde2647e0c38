// Gives the panel another rate for the time being. KWin goes on saving the user's mode, which it calls the desired one.
#pragma once

#include "versions.h"

#include <QJsonArray>
#include <QPointer>

namespace Halflight
{

// Those of the modes of the present size, in Hz.
QJsonArray ratesOf(const Hardware *hardware);

class Rate
{
public:
    void set(Hardware *hardware, double hz, double homeHz);
    // Puts the user's rate back, unless they have picked another since.
    void restore();

private:
    // It is null while no rate is ours.
    QPointer<Hardware> m_hardware;
    // In mHz.
    uint32_t m_ordered = 0;
    uint32_t m_home = 0;
};

}
