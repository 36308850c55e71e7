// 802.11p broadcast in ns-3, on the channel of runs/validate-80211p.toml. ns3.py builds and runs it.
// Arguments: seconds, frames a second, bytes. Input: a line "x y vx" for each vehicle.
// Output, a line each: the processor time of the run; the frames meant for, and decoded by,
// receivers in each 25 m bin from 0 to 500 m; the receiver's error curve as SNR (dB) and error rate.
#include <array>
#include <cmath>
#include <ctime>
#include <iostream>
#include <unordered_map>

#include "ns3/constant-velocity-mobility-model.h"
#include "ns3/double.h"
#include "ns3/ofdm-phy.h"
#include "ns3/propagation-delay-model.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/random-variable-stream.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/table-based-error-rate-model.h"
#include "ns3/wave-mac-helper.h"
#include "ns3/wifi-80211p-helper.h"
#include "ns3/yans-wifi-channel.h"
#include "ns3/yans-wifi-helper.h"

using namespace ns3;

// WINNER+ B1 in line of sight at an effective height of 1 m, with 3 dB of shadowing for each frame.
class WinnerB1 : public PropagationLossModel {
    double DoCalcRxPower(double txDbm, Ptr<MobilityModel> a, Ptr<MobilityModel> b) const override {
        const double ghz = 5.89, d = std::max(a->GetDistanceFrom(b), 3.0), logD = std::log10(d);
        const double loss = d < 4 * ghz / 0.3 ? 22.7 * logD + 27 + 20 * std::log10(ghz)
                                              : 40 * logD + 7.56 + 2.7 * std::log10(ghz);
        const double freeSpace = 20 * logD + 46.4 + 20 * std::log10(ghz / 5);
        return txDbm - std::max(loss, freeSpace) + 3 * shadow->GetValue();
    }
    int64_t DoAssignStreams(int64_t) override { return 0; }
    Ptr<NormalRandomVariable> shadow = CreateObject<NormalRandomVariable>();
};

constexpr size_t BINS = 21;
constexpr uint32_t HEADER_BYTES = 38;  // QoS header, LLC and checksum
constexpr uint16_t WSMP = 0x88DC;
std::array<long, BINS + 1> meant{}, decoded{};  // the last is for all that are farther
std::unordered_map<uint64_t, Ptr<Node>> senderOf;
NodeContainer vehicles;

size_t Bin(Ptr<Node> a, Ptr<Node> b) {
    const double d = a->GetObject<MobilityModel>()->GetDistanceFrom(b->GetObject<MobilityModel>());
    return std::min<size_t>(d / 25 + 0.5, BINS);
}

void Send(Ptr<NetDevice> device, uint32_t bytes) {
    const auto packet = Create<Packet>(bytes);
    const auto sender = senderOf[packet->GetUid()] = device->GetNode();
    for (auto other = vehicles.Begin(); other != vehicles.End(); ++other) {
        meant[Bin(sender, *other)] += *other != sender;
    }
    device->Send(packet, device->GetBroadcast(), WSMP);
}

bool Receive(Ptr<NetDevice> device, Ptr<const Packet> packet, uint16_t, const Address&) {
    ++decoded[Bin(senderOf.at(packet->GetUid()), device->GetNode())];
    return true;
}

int main(int, char** arguments) {
    const double seconds = std::stod(arguments[1]), perSecond = std::stod(arguments[2]);
    const uint32_t bytes = std::stoul(arguments[3]);
    for (double x, y, vx; std::cin >> x >> y >> vx;) {
        const auto motion = CreateObject<ConstantVelocityMobilityModel>();
        motion->SetPosition({x, y, 0});
        motion->SetVelocity({vx, 0, 0});
        vehicles.Create(1);
        vehicles.Get(vehicles.GetN() - 1)->AggregateObject(motion);
    }

    const auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(CreateObject<WinnerB1>());
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.SetErrorRateModel("ns3::TableBasedErrorRateModel");
    phy.Set("TxPowerStart", DoubleValue(23));
    phy.Set("TxPowerEnd", DoubleValue(23));
    phy.Set("RxNoiseFigure", DoubleValue(9));
    phy.Set("CcaEdThreshold", DoubleValue(-65));
    phy.Set("CcaSensitivity", DoubleValue(-85));
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi",
                                  DoubleValue(-85));
    const StringValue rate("OfdmRate6MbpsBW10MHz");
    auto wifi = Wifi80211pHelper::Default();
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", rate, "ControlMode",
                                 rate, "NonUnicastMode", rate);
    const auto devices = wifi.Install(phy, QosWaveMacHelper::Default(), vehicles);

    // One frame at a random instant of each period.
    const auto instant = CreateObject<UniformRandomVariable>();
    for (auto device = devices.Begin(); device != devices.End(); ++device) {
        (*device)->SetReceiveCallback(MakeCallback(&Receive));
        for (int frame = 0; frame < seconds * perSecond; ++frame) {
            const Time when = Seconds((frame + instant->GetValue()) / perSecond);
            Simulator::ScheduleWithContext((*device)->GetNode()->GetId(), when, &Send, *device, bytes);
        }
    }

    const auto began = std::clock();
    Simulator::Run();
    std::cout << double(std::clock() - began) / CLOCKS_PER_SEC << '\n';
    for (size_t bin = 0; bin < BINS; ++bin) {
        std::cout << meant[bin] << ' ' << decoded[bin] << ' ';
    }
    std::cout << '\n';
    WifiTxVector frame;
    frame.SetMode(OfdmPhy::GetOfdmRate6MbpsBW10MHz());
    frame.SetChannelWidth(10);
    const auto errors = CreateObject<TableBasedErrorRateModel>();
    for (double db = -2; db <= 10; db += 0.25) {
        const double snr = std::pow(10, db / 10), bits = 8 * (bytes + HEADER_BYTES);
        std::cout << db << ' ' << 1 - errors->GetChunkSuccessRate(frame.GetMode(), frame, snr, bits) << ' ';
    }
    Simulator::Destroy();
}
